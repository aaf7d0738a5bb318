"""Draws the library's figure data with matplotlib, in the user's own style."""

import io
import math
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

Data = dict[str, Any]
MOST_COLUMNS, MOST_STEPS = 3, 8


class ShownFigure(Figure):
    """A notebook shows it even if pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def plain(text: str) -> str:
    """Text that matplotlib does not take for mathematics."""
    return text.replace("$", r"\$") if matplotlib.rcParams["text.parse_math"] else text


def draw(data: Data) -> Figure:
    """One figure: a map of errors, or panels above one legend."""
    figure = ShownFigure(layout="constrained")
    figure.suptitle(plain(data["title"]))
    if data["map"]:
        draw_map(figure, data["map"])
        return figure
    count = max(len(data["panels"]), 1)
    columns = 2 if count == 4 else min(count, MOST_COLUMNS)
    rows = math.ceil(count / columns)
    figure.set_size_inches(max(6.4, 3.8 * columns), 3 * rows + 1.4)
    legend: dict[str, Any] = {}
    for place, panel in enumerate(data["panels"], 1):
        legend = draw_panel(figure.add_subplot(rows, columns, place), panel) | legend
    legend.pop("", None)
    if legend:
        labels = [plain(label.replace("_", "\u200b_", label.startswith("_"))) for label in legend]
        figure.legend(list(legend.values()), labels, loc="outside lower center", ncols=columns + 1, frameon=False)
    if scale := data["scale"]:
        steps = scale["steps"]
        colours = ScalarMappable(Normalize(-0.5, len(steps) - 0.5), ListedColormap(scale["colours"]))
        bar = figure.colorbar(colours, ax=figure.axes, label=plain(scale["caption"]), aspect=30)
        ticks = range(0, len(steps), math.ceil(len(steps) / MOST_STEPS))
        bar.set_ticks(list(ticks), labels=[plain(steps[tick]) for tick in ticks])
    return figure


def draw_panel(axes: Axes, panel: Data) -> dict[str, Any]:
    """Returns what stands for each label in a legend."""
    handles: dict[str, Any] = {}
    for series in panel["series"]:
        points = np.array(series["points"], dtype=float).reshape(-1, 4)
        for column, name in enumerate("xy"):
            points = points[points[:, column] > 0] if panel[name]["is_log"] else points
        x, y, low, high = points.T
        style = {"color": series["colour"], "label": plain(series["label"])}
        if series["dashes"] is None:
            errors = np.maximum([y - low, high - y], 0)
            handles[series["label"]] = axes.errorbar(x, y, errors, fmt="o", ms=3, elinewidth=0.8, zorder=3, **style)
        else:
            dashes = (0, [length / 1.5 for length in series["dashes"]]) if series["dashes"] else "-"
            handles[series["label"]] = axes.plot(x, y, linestyle=dashes, marker="_" if len(x) == 1 else "", **style)[0]
    axes.set(title=plain(panel["title"]), xlabel=plain(panel["x"]["label"]), ylabel=plain(panel["y"]["label"]))
    has_points = any(len(np.asarray(line.get_xdata())) for line in axes.lines)
    for name, axis, set_scale in [("x", axes.xaxis, axes.set_xscale), ("y", axes.yaxis, axes.set_yscale)]:
        if panel[name]["is_log"] and has_points:
            set_scale("log")
        elif panel[name]["is_whole"]:
            axis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    return handles


def draw_map(figure: Figure, grid: Data) -> None:
    """Each method's error at each point of a sweep."""
    methods, columns = grid["methods"], grid["columns"]
    figure.set_size_inches(max(6.4, 2.5 + 0.8 * len(columns)), 1.6 + 0.35 * len(methods))
    axes = figure.add_subplot()
    colours = np.ones((max(len(methods), 1), max(len(columns), 1), 3))
    for row, tiles in enumerate(grid["tiles"]):
        for column, tile in enumerate(tiles):
            colour, label = tile or ("white", "n/a")
            colours[row, column] = to_rgb(colour)
            ink = "white" if colours[row, column].mean() < 0.55 else "black"
            axes.text(column, row, label, color=ink, ha="center", va="center")
    axes.imshow(colours, aspect="auto", interpolation="none")
    axes.set_xticks(range(len(columns)), [plain(column) for column in columns])
    axes.set_yticks(range(len(methods)), [plain(method) for method in methods])
    axes.set_xlabel(plain(grid["caption"]))
    axes.set_title("log10 of predicted over simulated; ! marks a violated bound", fontsize="medium")
