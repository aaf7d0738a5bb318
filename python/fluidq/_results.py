"""What a task has found."""

from __future__ import annotations

import base64
import html
import importlib
import json
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any

from . import _native
from ._job import Path
from ._values import refusal

if TYPE_CHECKING:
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
    """The rows, messages and figures of a task. They can be pickled."""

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

    @property
    def figures(self) -> list[str]:
        """The names of the figures that `plot` can draw."""
        return [figure["name"] for figure in self._figures]

    @cached_property
    def _figures(self) -> list[dict[str, Any]]:
        return list(json.loads(self._outcome.figures()))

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

    def to_pandas(self) -> pandas.DataFrame:
        """The rows as a DataFrame, in which an empty cell is missing."""
        frame: pandas.DataFrame = extra("pandas", "pandas").DataFrame(self.rows, columns=self.columns)
        return frame.astype({name: float for name in self.columns if frame[name].isna().all()})

    def plot(self, name: str | None = None) -> matplotlib.figure.Figure:
        """Draws the figure of this `name`, or the first. pyplot does not hold it, so it needs no closing."""
        extra("matplotlib", "plot")
        from ._plot import draw

        for figure in self._figures:
            if name in (None, figure["name"]):
                return draw(figure)
        if not self._figures:
            raise refusal("these results have no figure", "read them with `rows` or `to_pandas`")
        raise refusal(f"there is no figure {name!r}", f"choose among {', '.join(self.figures)}")

    def save(self, folder: Path) -> None:
        """Writes results.csv, the figures, report.html and run.json, as the command's --out does."""
        _native.save(self._files, folder)

    def __getstate__(self) -> dict[str, Any]:
        parts = ("title", "remarks", "warnings", "columns", "rows", "_figures", "_csv", "_files", "_preview")
        return {part: getattr(self, part) for part in parts}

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
