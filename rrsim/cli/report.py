"""`rrsim report`."""

import argparse
import re
from pathlib import Path

from rrsim.interface.checks import choice
from rrsim.interface.errors import InputError
from rrsim.measures.asked import load_measures
from rrsim.report.build import View, publish_study
from rrsim.report.figures.kind import figure_kinds
from rrsim.report.figures.look import Look, read_style
from rrsim.report.figures.style import FORMATS
from rrsim.report.paper.report import report_paper
from rrsim.results import SHIPPED
from rrsim.storage.sweep import Studies
from rrsim.system.terminal import Terminal
from rrsim.workflow.execute import show

_AS_GIVEN = ("math", "title", "xlabel", "ylabel", "ylim", "yscale")


def execute(arguments: argparse.Namespace) -> int:
    """Redraw a study's folder, or the shipped results."""
    view = View(
        methods=arguments.methods,
        where=arguments.where,
        measures=load_measures(words(arguments.measures)),
        figures=_choices("--figures", arguments.figures, tuple(figure_kinds())) or None,
        look=Look(
            arguments.width,
            parse_labels(arguments.label),
            colors=parse_labels(arguments.color),
            rc=read_style(arguments.style) if arguments.style else {},
            formats=_choices("--format", arguments.format, FORMATS) or Look.formats,
            **{name: getattr(arguments, name) for name in _AS_GIVEN},
        ),
        statistic=arguments.statistic,
        relative_to=arguments.relative_to,
    )
    terminal = Terminal()
    if arguments.folder is None:
        output = arguments.output or Path("results/local/shipped")
        report = report_paper(SHIPPED, output, view)
    else:
        output = arguments.output or arguments.folder
        report = publish_study(Studies.read(arguments.folder), output, view)
    show(report, terminal)
    terminal.say(f"Wrote figures/, tables/ and report.html in {output}")
    return 0


def parse_labels(texts: list[str]) -> dict[str, str]:
    """Each NAME=TEXT, where both may hold a "=": the name only within brackets."""
    matches = [re.fullmatch(r"([^=\[]+(?:\[.*?\])?)=(.*\S.*)", text, re.DOTALL) for text in texts]
    if None in matches:
        raise InputError(
            f"write a label or a colour like METHOD=TEXT, not {texts[matches.index(None)]!r}"
        )
    return {match[1]: match[2] for match in filter(None, matches)}


def words(lists: list[str]) -> list[str]:
    """The entries of some comma-separated lists."""
    return [word.strip() for text in lists for word in text.split(",") if word.strip()]


def _choices(flag: str, lists: list[str], allowed: tuple[str, ...]) -> list[str]:
    return [choice(flag, word, allowed) for word in dict.fromkeys(words(lists))]
