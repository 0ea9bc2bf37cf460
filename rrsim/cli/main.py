"""The `rrsim` command: its arguments, and how it ends."""

import argparse
import atexit
import gc
import io
import os
import shlex
import signal
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module, metadata
from pathlib import Path
from typing import Any, NoReturn

from rrsim.interface.errors import InputError, RRSimError, RRSimNotice, RRSimWarning
from rrsim.interface.families import FAMILIES, LINEAR
from rrsim.interface.messages import ignore_false_warnings
from rrsim.interface.problem import INVARIANCES
from rrsim.system.terminal import Terminal, printable

_OVERRIDES_HELP = """\
Overrides use Hydra's grammar. Quote the ones with brackets.

  experiment=NAME         a ready-made study; quick by default
  'covariates=[N1,NT]'    likewise errors, patterns and methods
  'methods=[rr,my.py:f]'  your own, in Python or R
  'models=[my.py:m]'      'measures=[my.py:g]'  adjust=holm
  'fixed=[X,beta]'        designs=10  snr=3  targets=all  shuffle=true
  'sizes=[[50,100]]'      'sparsity=[4,15]'  'invariances=[sign]'
  replicates=200          seed=0  level=0.95  output=DIR  jobs=2
  methods.rr.delta=1000   an option of a method, a law or a pattern
  timeout=SECONDS         'recompute=[LABEL]'  retry_failures=true
  against=shipped         rank your method among an experiment's shipped results
  dry_run=true            list the work and estimate its time
  shard=I/N               backend=dask scheduler=tcp://HOST:PORT

"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")

    def format_help(self) -> str:
        text = super().format_help()
        if self.epilog != _OVERRIDES_HELP:
            return text
        from rrsim.config.compose import CONFIG_GROUPS, available

        groups = [group for group in CONFIG_GROUPS if available(group)]
        lines = [f"{group}: {', '.join(available(group))}\n" for group in groups]
        return "".join([text, "\n", *lines])


def _add_study_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog, parser.formatter_class = _OVERRIDES_HELP, argparse.RawDescriptionHelpFormatter
    add = parser.add_argument
    add("overrides", nargs="*", metavar="OVERRIDE", help="KEY=VALUE")
    add("--cfg", "-c", choices=["job"], help="print the config instead of running it")
    add("--resolve", action="store_true", help=argparse.SUPPRESS)  # Hydra's flag; always in effect
    add("--multirun", "-m", action="store_true", help="sweep over the values of each KEY=A,B")
    about = "a folder with config groups of your own"
    add("--config-dir", "-cd", type=Path, metavar="DIR", help=about)


def _add_view_arguments(parser: argparse.ArgumentParser) -> None:
    add, add_list = parser.add_argument, partial(parser.add_argument, action="append", default=[])
    add("folder", nargs="?", type=Path, metavar="DIR", help="of a study or a sweep")
    add_list("--methods", metavar="A,B", help="show only these, in this order")
    add_list("--where", metavar="KEY=A,B", help="show only rows with one of these values")
    add_list("--measures", metavar="FILE:NAME", help="compute these from the stored trials too")
    add_list("--label", metavar="NAME=TEXT", help="rename a method, law, setting or measure")
    add("--math", action="store_true", help="let $...$ in your texts be mathematics")
    add("--statistic", choices=["mean", "median", "sd"], default="mean", help="over the replicates")
    add("--relative-to", metavar="METHOD", help="divide by its score on the same data set")


def _add_report_arguments(parser: argparse.ArgumentParser) -> None:
    _add_view_arguments(parser)
    add, add_list = parser.add_argument, partial(parser.add_argument, action="append", default=[])
    add("--output", type=Path, metavar="OUT", help="DIR by default")
    add_list("--figures", metavar="KINDS", help="in place of the config's, such as zip,overview")
    add_list("--format", metavar="KINDS", help="of png, pdf and svg; png,pdf by default")
    add_list("--color", metavar="LABEL=VALUE", help="a method's colour, as Matplotlib names it")
    add("--width", type=float, metavar="INCHES", help="of the figures as printed, such as 3.25")
    add("--style", metavar="FILE", help="a Matplotlib style")
    add("--ylim", type=float, nargs=2, metavar=("LOW", "HIGH"), help="in place of fitted ones")
    add("--yscale", choices=["linear", "log"], help="of the vertical axes")
    for name in ("title", "xlabel", "ylabel"):
        add(f"--{name}", metavar="TEXT", help="of every figure, in place of its own")


def _add_table_arguments(parser: argparse.ArgumentParser) -> None:
    _add_view_arguments(parser)
    add, add_list = parser.add_argument, partial(parser.add_argument, action="append", default=[])
    add_list("--rows", metavar="A,B", help="settings, swept keys, method, group or target")
    add_list("--columns", metavar="A,B", help="likewise; whatever is in neither is pooled")
    add_list("--values", metavar="A,B", help="measures; coverage,length by default")
    add_list("--digits", metavar="N", help="decimals, for all values or for each; 3 by default")
    add("--caption", metavar="TEXT", help="makes the LaTeX a whole table environment")
    styles = ["parentheses", "pm", "note"]
    add("--errors", choices=styles, default=styles[0], help="how standard errors are shown")
    add("--mark", action="store_true", help="mark low coverage, and the best of the rest")
    add_list("--best", metavar="NAME=lowest", help="or highest: mark your measure's best too")
    add_list("--output", type=Path, metavar="FILE", help="ending in .tex, .md, .html or .csv")


def _add_replay_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="of a study or a sweep")
    for name in ("method", "model", "covariates", "errors", "pattern", "invariance"):
        add(f"--{name}", metavar="LABEL", help=f"the trial's {name}")
    for name in ("n", "p", "s", "replicate"):
        add(f"--{name}", type=int, metavar="N", help=f"the trial's {name}")
    add("--save", type=Path, metavar="FILE", help="write the trial's X and y as .csv or .npz")
    add("--config-dir", type=Path, metavar="DIR", help="where the study's own modules are")


def _add_pack_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="of a study or a sweep")
    add("--output", type=Path, metavar="FILE.zip", help="named after DIR by default")
    about = "a data file or a folder to include; none is by default"
    add("--data", type=Path, action="append", default=[], metavar="PATH", help=about)


def _add_infer_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", type=Path, metavar="DATA", help="CSV or TSV (also gzipped), Parquet, Stata or xlsx")
    add("--response", required=True, metavar="COLUMN", help="the column y")
    about = "a name, FILE.py:NAME or FILE.R:NAME; rr_averaged or logistic_refit by default"
    add("--method", metavar="M", help=about)
    add("--family", choices=FAMILIES, default=LINEAR.name, help="binomial for the logistic model")
    add("--targets", action="append", metavar="A,B", help="the columns to report; all by default")
    add("--exclude", action="append", metavar="A,B", help="columns that are not covariates")
    add("--controls", action="append", metavar="A,B", help="columns that are never penalised")
    add("--categorical", action="append", metavar="A,B", help="numeric codes for levels")
    add("--reference", action="append", default=[], metavar="A=LEVEL", help="a factor's baseline")
    add("--adjust", choices=["bh", "by", "holm"], help="add p_adjusted, with the draws it needs")
    add("--response-file", type=Path, metavar="FILE", help="joined on the names of the samples")
    add("--transpose", action="store_true", help="DATA has its variables in rows")
    add("--no-header", dest="header", action="store_false", help="number the columns from 1")
    about = "stands for a missing value; COLUMN=CODE does so in one column"
    add("--missing", action="append", default=[], metavar="CODE", help=about)
    add("--counts", metavar="COLUMN", help="how many samples each row stands for")
    add(
        "--groups", metavar="COLUMN", help="labels of clusters, whose rows may depend on each other"
    )
    add(
        "--invariance",
        choices=INVARIANCES,
        help="of the errors; by default independent, or independent_clusters with --groups. "
        "For another method, exchangeable or cluster",
    )
    add("--level", type=float, default=0.95, help="default 0.95")
    add(
        "--option", action="append", default=[], metavar="KEY=VALUE", help="an option of the method"
    )
    add("--no-intercept", dest="intercept", action="store_false", help="do not centre")
    add("--no-standardize", dest="standardize", action="store_false", help="do not scale")
    add("--drop-incomplete", action="store_true", help="leave out rows with missing values")
    add(
        "--decimal", choices=[".", ","], metavar="MARK", help="'.' or ',', if the file leaves doubt"
    )
    add("--encoding", help="of a text file that is not Unicode; cp1252 by default")
    add("--sheet", help="of a workbook")
    add("--seed", type=int, default=0, help="default 0")
    about = "threads; one per core by default"
    add("--jobs", "--workers", type=int, default=-1, metavar="N", help=about)
    add("--top", type=int, default=20, metavar="N", help="how many results to print and plot")
    add("--output", type=Path, metavar="OUT.csv", help="write all the results")
    add(
        "--plot", type=Path, metavar="FILE", help="draw the strongest intervals: .png, .pdf or .svg"
    )


def make_parsers() -> dict[str, argparse.ArgumentParser]:
    """The parser of each command, and the main one under ""."""
    parser = _Parser(prog="rrsim", description="Residual randomization and its simulation study.")
    parser.add_argument("--version", action="version", version=f"rrsim {metadata.version('rrsim')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, module: str, text: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        added.set_defaults(command=name, module=module)
        return added

    about = "Run a study, then report it. Start with a study's folder to run that again."
    _add_study_arguments(command("run", "run", about))
    compare = command("compare", "run", "Run your method beside rr and say who wins where.")
    about = "a function in a .py or .R file, or a class; further ones may follow"
    compare.add_argument("method", metavar="FILE:NAME", help=about)
    _add_study_arguments(compare)
    about = "Redraw a study or a sweep; without DIR, the shipped paper results."
    _add_report_arguments(command("report", "report", about))
    _add_table_arguments(command("table", "table", "Make a table of a study for a manuscript."))
    about = "Recompute one trial: the one you name, or the first failure among those that match."
    _add_replay_arguments(command("replay", "replay", about))
    _add_pack_arguments(
        command("pack", "pack", "Make a zip file from which others can rerun a study.")
    )
    _add_infer_arguments(command("infer", "infer", "Intervals and p-values on your own table."))
    return {"": parser, **commands.choices}


def _unquoted(argv: Sequence[str]) -> list[str]:
    """cmd.exe passes single quotes on, and splits what is between them at its spaces."""
    words, rest = [], list(argv)
    while rest:
        is_open = rest[0].startswith("'") and (sys.platform == "win32" or "=" in rest[0])
        texts = (" ".join(rest[: end + 1]) for end in range(len(rest) * is_open))
        end, text = next(
            ((i, one) for i, one in enumerate(texts) if one[1:].endswith("'")), (0, "")
        )
        words.append(text[1:-1] if text else rest[0])
        del rest[: end + 1]
    return words


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parsers = make_parsers()
    if argv and argv[0] and argv[0] in parsers:  # lets flags stand between overrides
        return parsers[argv[0]].parse_intermixed_args(argv[1:])
    return parsers[""].parse_args(argv)


def _interrupt(*_: Any) -> NoReturn:
    raise KeyboardInterrupt


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    Terminal().notice(f"{'Note' if category is RRSimNotice else 'Warning'}: {message}.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Its status is 2 for bad input, 1 for a failure and 130 if interrupted."""
    argv = _unquoted(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # for what is printed on an old code page
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.set_threshold(100_000)  # modules and figures are many objects, and few become garbage
    atexit.register(gc.freeze)  # nor need Python go over them again before it ends
    previous = signal.signal(signal.SIGTERM, _interrupt)  # as a batch system sends it
    try:
        arguments = _parse(argv)
        arguments.command_line = shlex.join(["rrsim", *argv])
        from rrsim.system.watching import watching

        with warnings.catch_warnings(), watching():
            warnings.simplefilter("default", RRSimWarning)
            ignore_false_warnings()
            warnings.showwarning = _show_warning
            status: int = import_module(f"rrsim.cli.{arguments.module}").execute(arguments)
    except RRSimError as error:
        print(f"rrsim: error: {printable(error)}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        resumes = argv[:1] in (["run"], ["compare"])
        hint = "; the finished trials are stored, so the same command goes on from here"
        if any(argument.startswith("recompute=") for argument in argv):
            hint += ", if you leave out recompute"
        print(f"rrsim: interrupted{hint if resumes else ''}", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader of the output has gone
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    finally:
        signal.signal(signal.SIGTERM, previous)
    return status
