"""A grid of panels that share their axes."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rrsim.report.figures import style
from rrsim.report.figures.look import Look


class Facets:
    """As many panels across as fit. Sizes are in inches, for type of 10 points."""

    def __init__(
        self, look: Look, count: int, natural: float, most: int = 4, margin: float = 0.7
    ) -> None:
        """A panel may be somewhat below its `natural` width. The `margin` holds the y axis."""
        unit, most, self._look = style.unit(), min(count, most), look
        self.width = look.width or max(margin + natural * most, 5) * unit
        fitting = int((self.width / unit - margin) // max(natural * look.height**2 * 2 / 3, 1.5))
        self.across = min(max(fitting, 1), most)
        self.lines = -(-count // self.across)
        self.panel_width = (self.width - margin * unit) / self.across - 0.1

    def figure(
        self,
        headings: Sequence[str],
        height: float,
        labels: tuple[str, str],
        title: str = "",
        entries: Sequence[Line2D] = (),
        footer: float = 0.0,
    ) -> tuple[style.Figure, list[Axes]]:
        """The figure, and a panel under each heading. The outer ones have the `labels`, x and y."""
        height = max(
            height * self._look.height, style.least_height(self.panel_width) / style.unit()
        )
        headings = [
            "\n".join(style.heading(line, self.panel_width) for line in one.split("\n"))
            for one in headings
        ]
        text = style.line_height(2 + max(one.count("\n") for one in headings))
        tall = self.lines * (height * style.unit() + text) + style.line_height(3) + footer
        figure = self._look.framed(self.width, tall, title, entries)
        panels: list[Axes] = []
        for position, heading in enumerate(headings):
            first = panels[0] if panels else None
            axes = figure.add_subplot(
                self.lines, self.across, position + 1, sharex=first, sharey=first
            )
            is_left = position % self.across == 0
            is_lowest = position + self.across >= len(headings)
            axes.set_title(heading)
            axes.set_xlabel(style.wrapped(labels[0], self.panel_width) if is_lowest else "")
            axes.set_ylabel(
                style.wrapped(labels[1], height * style.unit() + 0.3) if is_left else ""
            )
            axes.tick_params(labelleft=is_left, labelbottom=is_lowest)
            panels.append(axes)
        return figure, panels
