"""Print the benchmarks as Markdown tables."""

import argparse
import platform
import shutil
from collections.abc import Callable
from functools import partial
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from rrsim.report.formats import to_markdown, write_csv
from rrsim.report.paper.tables import timing_table
from rrsim.system.files import write_atomically

from . import logistic, single, studies, waits


def main() -> None:
    def table1() -> pd.DataFrame:
        timing = single.all_coordinates()
        if arguments.timing:
            write_csv(arguments.timing, timing, 4)
        return timing_table(timing)

    def beside(section: Callable[[waits.Each], waits.Rows]) -> pd.DataFrame:
        return waits.measured(section, arguments.against)

    sections: dict[str, Callable[[], pd.DataFrame]] = {
        "small": partial(single.methods, 50, 100),
        "large": partial(single.methods, 100, 300),
        "table1": table1,
        "scaling": single.scaling,
        "widening": single.widening,
        "r": single.call_to_r,
        "design": studies.design_cost,
        "workers": studies.throughput,
        "sweep": studies.sweep_cost,
        "memory": studies.memory,
        "report": studies.large_report,
        "riboflavin": lambda: beside(partial(waits.riboflavin, arguments.riboflavin.resolve())),
        "sampled_columns": single.sampled_columns,
        "logistic": logistic.beside_r,
        "hidimstat": single.beside_hidimstat,
        **{name: partial(beside, one) for name, one in waits.SECTIONS.items()},
    }
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"of {', '.join(sections)}; all by default"
    )
    parser.add_argument(
        "--riboflavin", type=Path, metavar="FILE", help="the data, with the response in column y"
    )
    parser.add_argument(
        "--timing", type=Path, metavar="FILE", help="save table1, as results/paper/timing.csv"
    )
    parser.add_argument(
        "--output", type=Path, metavar="DIR", help="save each table, as in results/benchmark"
    )
    parser.add_argument(
        "--against",
        metavar="REVISION",
        help=f"compare riboflavin, {', '.join(waits.SECTIONS)} with a git revision or its folder",
    )
    arguments = parser.parse_args()
    if not find_spec("hidimstat"):
        del sections["hidimstat"]
    if not shutil.which("Rscript"):
        del sections["r"], sections["logistic"]
    if not arguments.riboflavin:
        del sections["riboflavin"]
    if unknown := set(arguments.sections) - set(sections):
        parser.error(
            f"cannot run {min(unknown)} with these options; there are {', '.join(sections)}"
        )

    versions = ", ".join(
        f"{name} {metadata.version(name)}" for name in ("numpy", "numba", "scikit-learn")
    )
    print(f"{platform.machine()}, Python {platform.python_version()}, {versions}")
    with threadpool_limits(1):
        for name in arguments.sections or sections:
            table = sections[name]()
            print(f"\n## {name}\n\n{to_markdown(table)}", end="", flush=True)
            if arguments.output:
                own = table.drop(columns=waits.COMPARED, errors="ignore")
                write_atomically(arguments.output / f"{name}.md", to_markdown(own))


if __name__ == "__main__":
    main()
