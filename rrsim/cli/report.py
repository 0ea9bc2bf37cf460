"""`rrsim report`."""

import argparse
import re
from pathlib import Path

from rrsim.interface.checks import choice
from rrsim.interface.errors import InputError
from rrsim.measures.load import load_measures
from rrsim.report.build import View, publish_study
from rrsim.report.figures.kind import figure_kinds
from rrsim.report.figures.look import read_style
from rrsim.report.figures.style import FORMATS
from rrsim.report.paper.report import report_paper
from rrsim.results import SHIPPED
from rrsim.storage.sweep import read_members
from rrsim.system.terminal import Terminal
from rrsim.workflow.execute import show


def execute(arguments: argparse.Namespace) -> int:
    """Redraw a study's folder, or the shipped results."""
    view = View(
        methods=arguments.methods,
        where=arguments.where,
        measures=load_measures([one for text in arguments.measures for one in text.split(",")]),
        labels=dict(map(_label, arguments.label)),
        figures=_choices("--figures", arguments.figures, tuple(figure_kinds())) or None,
        formats=_choices("--format", arguments.format, FORMATS) or View.formats,
        width=arguments.width,
        rc=read_style(arguments.style) if arguments.style else {},
    )
    if arguments.folder is None:
        output = arguments.output or Path("results/local/shipped")
        report = report_paper(SHIPPED, output, view)
    else:
        output = arguments.output or arguments.folder
        report = publish_study(*read_members(arguments.folder), arguments.folder, output, view)
    terminal = Terminal()
    show(report, terminal)
    terminal.say(f"Wrote figures/, tables/ and report.html in {output}")
    return 0


def _label(text: str) -> tuple[str, str]:
    """METHOD=TEXT, where both may hold a "=": the method only within brackets."""
    match = re.fullmatch(r"([^=\[]+(?:\[.*?\])?)=(.*\S.*)", text, re.DOTALL)
    if not match:
        raise InputError(f"write a label as METHOD=TEXT, not {text!r}")
    return match[1], match[2]


def _choices(flag: str, lists: list[str], allowed: tuple[str, ...]) -> list[str]:
    words = (word.strip() for text in lists for word in text.split(","))
    return [choice(flag, word, allowed) for word in dict.fromkeys(words)]
