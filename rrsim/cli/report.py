"""`rrsim report`."""

import argparse
from pathlib import Path

from rrsim._terminal import Terminal
from rrsim._workflow import show
from rrsim.paper.report import SHIPPED, report_paper
from rrsim.report.build import report_folder


def execute(arguments: argparse.Namespace) -> int:
    """Redraw a study's folder, or the shipped results."""
    if arguments.folder is None:
        output = arguments.output or Path("results/local/shipped")
        report = report_paper(SHIPPED, output)
    else:
        output = arguments.output or arguments.folder
        report = report_folder(arguments.folder, output)
    terminal = Terminal()
    show(report, terminal)
    terminal.say(f"Wrote figures/, tables/ and report.html in {output}")
    return 0
