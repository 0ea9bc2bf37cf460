"""Print the benchmarks as Markdown tables."""

import argparse
import platform
import shutil
from collections.abc import Callable
from functools import partial
from importlib import metadata
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from rrsim.report.formats import to_markdown, write_csv
from rrsim.report.paper.tables import timing_table
from rrsim.system.files import write_atomically

from . import revision, single, studies


def main() -> None:
    def table1() -> pd.DataFrame:
        timing = single.all_coordinates()
        if arguments.timing:
            write_csv(arguments.timing, timing, 4)
        return timing_table(timing)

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
        "riboflavin": lambda: single.riboflavin(arguments.riboflavin),
        "revision": lambda: revision.compared(arguments.against, arguments.riboflavin),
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
    parser.add_argument("--against", metavar="REVISION", help="a git revision to compare with")
    arguments = parser.parse_args()
    if not arguments.against:
        del sections["revision"]
    if not shutil.which("Rscript"):
        del sections["r"]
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
            table = to_markdown(sections[name]())
            print(f"\n## {name}\n\n{table}", end="", flush=True)
            if arguments.output:
                write_atomically(arguments.output / f"{name}.md", table.encode())


if __name__ == "__main__":
    main()
