"""Lays the panels of a figure out with matplotlib, in the user's own style, size and colours."""

import io
import math
import textwrap
from collections.abc import Iterable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from ._axes import LETTER, draw_map, draw_panel, map_height, next_colours, plain, points_of
from ._selection import Data, joined
from ._values import refusal

MOST_COLUMNS, MOST_STEPS = 3, 8
PANEL_SIZE = (20, 13)
"""The least width and height of a panel with its labels, in units of the font's size."""
MAP_KEY = "The worst log10(predicted / simulated). ! marks a violated bound, and ? a simulated value in doubt."


class ShownFigure(Figure):
    """Its legend is refitted when its size is set, and a notebook shows it even if pyplot has never been imported."""

    entries: dict[str, Any]
    key: Legend | None = None

    def fit_legend(self) -> None:
        """Puts the `entries` under the panels, in as many columns as fit."""
        letters = 72 * self.get_figwidth() / points_of(matplotlib.rcParams["legend.fontsize"]) / LETTER - 7
        labels = [plain(textwrap.fill(label, max(int(letters), 12))) for label in self.entries]
        for columns in range(min(len(labels), 2 * MOST_COLUMNS), 0, -1):
            if self.key is not None:
                self.key.remove()
            handles = list(self.entries.values())
            self.key = self.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
            if self.key.get_window_extent().width < 0.98 * self.bbox.width:
                return

    def set_size_inches(self, w: float | tuple[float, float], h: float | None = None, forward: bool = True) -> None:
        """As for any figure."""
        super().set_size_inches(w, h, forward)
        if self.key is not None and self.key in self.legends:
            self.fit_legend()

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def add_colour_bar(axes: list[Axes], scale: Data) -> None:
    """The key to the ordered colours."""
    steps = scale["steps"]
    colours = ScalarMappable(Normalize(-0.5, len(steps) - 0.5), ListedColormap(scale["colours"]))
    bar = axes[0].figure.colorbar(colours, ax=axes, label=plain(scale["caption"]), aspect=30)
    ticks = range(0, len(steps), math.ceil(len(steps) / MOST_STEPS))
    bar.set_ticks(list(ticks), labels=[plain(steps[tick]) for tick in ticks])


def draw_on(ax: Axes | Iterable[Axes], data: Data, panels: list[Data]) -> Figure:
    """Draws on the user's own axes: all the `panels` on one, or each on its own."""
    all_axes: list[Axes] = list(np.ravel(np.array(ax if isinstance(ax, Axes) else list(ax), dtype=object)))
    if len(all_axes) == 1:
        panels = [joined(panels)]
    if len(all_axes) < len(panels) or not all(isinstance(axes, Axes) for axes in all_axes):
        raise refusal(f"`ax` must be one matplotlib Axes, or {len(panels)} of them", "give one for each panel")
    colours = next_colours(all_axes[0])
    handles: dict[str, Any] = {}
    for axes, panel in zip(all_axes, panels, strict=False):
        if data["map"]:
            draw_map(axes, panel, axes.bbox.width / axes.figure.dpi)
        else:
            handles = draw_panel(axes, panel, colours) | handles
    if handles and len(all_axes) == 1:
        all_axes[0].legend(fontsize="small")
    elif handles:
        all_axes[0].legend(list(handles.values()), map(plain, handles), fontsize="small")
    if data["scale"]:
        add_colour_bar(all_axes, data["scale"])
    return all_axes[0].figure.figure


def draw(data: Data, panels: list[Data]) -> Figure:
    """A figure as wide as `figure.figsize`, and as high unless its `panels` need more."""
    figure = ShownFigure(layout="constrained")
    width, height = figure.get_size_inches()
    least_width, least_height = (size * points_of("medium") / 72 for size in PANEL_SIZE)
    if data["map"]:
        letters = 8 * len(panels[0]["columns"]) + max(len(row["label"]) for panel in panels for row in panel["series"])
        least_width = max(least_width, LETTER * letters * points_of("small") / 72)
    columns = max(1, min(2 if len(panels) == 4 else len(panels), MOST_COLUMNS, int(width / least_width)))
    lines = [panels[first : first + columns] for first in range(0, len(panels), columns)]
    heights = [max(map(map_height, line)) if data["map"] else least_height for line in lines]
    grid = figure.add_gridspec(len(lines), columns, height_ratios=heights)
    all_axes = [figure.add_subplot(grid[divmod(place, columns)]) for place in range(len(panels))]
    figure.entries, colours = {}, next_colours(all_axes[0])
    around: list[Any] = [figure.suptitle(plain(data["title"]), wrap=True)]
    for axes, panel in zip(all_axes, panels, strict=True):
        if data["map"]:
            draw_map(axes, panel, width / columns)
        else:
            figure.entries |= draw_panel(axes, panel, colours)
    if data["map"]:
        around.append(figure.supxlabel(MAP_KEY, size="small", wrap=True))
    if data["scale"]:
        add_colour_bar(all_axes, data["scale"])
    figure.fit_legend()
    around += figure.legends
    needed = sum(heights) + sum(part.get_window_extent().height for part in around) / figure.dpi
    figure.set_size_inches(width, max(height, needed))
    return figure
