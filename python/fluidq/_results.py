"""What a task has found."""

from __future__ import annotations

import base64
import html
import importlib
import json
from collections.abc import Iterable
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal

from . import _native
from ._job import Path
from ._pickles import upgrade
from ._selection import Names, find, select
from ._values import refusal

if TYPE_CHECKING:
    import matplotlib.axes
    import matplotlib.figure
    import pandas

SHOWN_ROWS, SHOWN_FIGURES, SHOWN_REMARKS = 12, 3, 25


def extra(module: str, name: str) -> ModuleType:
    """A package that only an extra of this `name` installs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"this needs {module}: pip install 'fluidq[{name}]'", name=module) from error


class Results:
    """The rows, messages and figures of a task. They can be pickled.

    `title` is their heading, `remarks` are the findings in words, and `warnings` tell what limits them.
    """

    title: str
    remarks: list[str]
    """The findings, in words."""
    warnings: list[str]
    """What limits the results, each with what to do about it."""

    def __init__(self, outcome: _native.Outcome) -> None:
        self._outcome = outcome
        self.title, self.remarks, self.warnings = outcome.title, outcome.remarks, outcome.warnings

    @cached_property
    def columns(self) -> list[str]:
        """The names of the columns, in the command's order."""
        return self._outcome.columns()

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """Each row by column name. Numbers are floats, and an empty cell is None."""
        return self._outcome.rows()

    @cached_property
    def map(self) -> list[dict[str, Any]]:
        """For `stress`, its map as rows: the worst error of each method on each class at each point."""
        return self._outcome.error_map()

    @property
    def figures(self) -> list[str]:
        """The names of the figures that `plot` can draw."""
        return [figure["name"] for figure in self._figures]

    @cached_property
    def _figures(self) -> list[dict[str, Any]]:
        return list(json.loads(self._outcome.figures(False)))

    @cached_property
    def _other_figures(self) -> list[dict[str, Any]]:
        return list(json.loads(self._outcome.figures(True)))

    @cached_property
    def _csv(self) -> str:
        return self._outcome.csv()

    @cached_property
    def _files(self) -> str:
        return self._outcome.files()

    @cached_property
    def _preview(self) -> tuple[list[list[str]], int]:
        return self._outcome.preview(SHOWN_ROWS)

    def to_csv(self) -> str:
        """The text that the command prints."""
        return self._csv

    def to_pandas(self, table: Literal["rows", "map"] = "rows") -> pandas.DataFrame:
        """The `rows` or the `map` as a DataFrame, in which an empty cell is missing."""
        if table != "rows" and not (table == "map" and self.map):
            raise refusal(f"these results have no table {table!r}", 'ask for "rows", or for the "map" of `stress`')
        rows, columns = (self.rows, self.columns) if table == "rows" else (self.map, list(self.map[0]))
        frame: pandas.DataFrame = extra("pandas", "pandas").DataFrame(rows, columns=columns)
        return frame.astype({name: float for name in columns if frame[name].isna().all()})

    def plot(
        self,
        name: str | None = None,
        *,
        ax: matplotlib.axes.Axes | Iterable[matplotlib.axes.Axes] | None = None,
        classes: Names = None,
        methods: Names = None,
        metric: str | None = None,
        xscale: Literal["linear", "log"] | None = None,
    ) -> matplotlib.figure.Figure:
        """Draws the figure of this `name` or `metric`, or else the first, in matplotlib's current style.

        `classes` and `methods` name the only ones to show. `ax` is one Axes for all panels, or one for each.
        Without it the figure is new, and pyplot does not hold it. `xscale` overrides the choice of the x axis.
        """
        extra("matplotlib", "plot")
        from ._plot import draw, draw_on

        if xscale not in (None, "linear", "log"):
            raise refusal(f"there is no xscale {xscale!r}", 'choose "linear" or "log"')
        is_usual = metric in [None, *(figure["metric"] for figure in self._figures)]
        figures = self._figures if is_usual else self._figures + self._other_figures
        figure = find(figures, name, metric)
        panels = select(figures, figure, classes, methods)
        if xscale and not figure["map"]:
            panels = [panel | {"x": panel["x"] | {"is_log": xscale == "log"}} for panel in panels]
        return draw(figure, panels) if ax is None else draw_on(ax, figure, panels)

    def save(self, folder: Path) -> None:
        """Writes results.csv, the figures, report.html and run.json, as the command's --out does."""
        _native.save(self._files, folder)

    def __getstate__(self) -> dict[str, Any]:
        public = ("title", "remarks", "warnings", "columns", "rows", "map")
        private = ("_figures", "_other_figures", "_csv", "_files", "_preview")
        return {part: getattr(self, part) for part in public + private}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"map": [], "_other_figures": []} | state)
        for figure in self._figures:
            upgrade(figure)

    def _rest(self) -> list[str]:
        lines, count = self._preview
        more = [f"These are the first {len(lines) - 1} of {count} rows."] if count >= len(lines) else []
        return more + self.remarks[:SHOWN_REMARKS]

    def __repr__(self) -> str:
        shown = [column for column in zip(*self._preview[0], strict=True) if column[0] != "note"]
        padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in shown]
        lines = ["  ".join(cells).rstrip() for cells in zip(*padded, strict=True)]
        return "\n".join([self.title, "", *lines, "", *self._rest()]).rstrip()

    def _repr_html_(self) -> str:
        def line(tag: str, cells: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        def image(figure: dict[str, Any]) -> str:
            source = "data:image/svg+xml;base64," + base64.b64encode(figure["svg"].encode()).decode()
            return f'<img src="{source}" alt="{html.escape(figure["name"])}" style="max-width:100%;display:block">'

        headings, *rows = self._preview[0]
        body = "".join(line("td", row) for row in rows)
        parts = [
            f"<h4>{html.escape(self.title)}</h4>",
            f"<table><thead>{line('th', headings)}</thead><tbody>{body}</tbody></table>",
            *(f"<p>{html.escape(remark)}</p>" for remark in self._rest()),
            *map(image, self._figures[:SHOWN_FIGURES]),
        ]
        # Without these classes, a notebook would take text between dollar signs for mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
