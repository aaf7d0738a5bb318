"""Draws one panel of a figure on matplotlib axes."""

import math
from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.container import ErrorbarContainer
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter

from ._selection import Data

MARKERS = "os^D"
BOLD = 2.2
"""How many times as wide as the other curves an overlay is."""
LETTER = 0.62
"""The width of a digit or an average letter, over the size of its font."""

Handle = Line2D | ErrorbarContainer
"""What stands for a series in a legend."""
Colours = Callable[[int], str]
"""The colour that has a number."""


def plain(text: str) -> str:
    """Text that matplotlib takes neither for mathematics, nor for a label to hide."""
    text = "\u200b" + text if text.startswith("_") else text
    return text.replace("$", r"\$") if matplotlib.rcParams["text.parse_math"] else text


def points_of(size: str | float) -> float:
    """A font size such as "small", in points."""
    return FontProperties(size=size).get_size_in_points()


def next_colours(axes: Axes) -> Colours:
    """Gives each new number the next colour in the cycle of these `axes`."""
    known: dict[int, str] = {}

    def colour(number: int) -> str:
        if number not in known:
            (line,) = axes.plot([], [])
            known[number] = to_hex(line.get_color())
            line.remove()
        return known[number]

    return colour


def draw_series(axes: Axes, panel: Data, series: Data, colour: str) -> Handle:
    """One curve, or one set of markers."""
    points = np.array(series["points"], dtype=float).reshape(-1, 4)
    for column, name in enumerate("xy"):
        points = points[points[:, column] > 0] if panel[name]["is_log"] else points
    x, y, low, high = points.T
    style: dict[str, Any] = {"color": colour, "label": plain(series["label"])}
    width = matplotlib.rcParams["lines.linewidth"]
    if series["dashes"] is None:
        errors = np.maximum([y - low, high - y], 0)
        style["marker"] = MARKERS[(series["number"] or 0) % len(MARKERS)]
        style["markerfacecolor"] = "none" if series["is_hollow"] else colour
        style["markersize"] = 0.6 * matplotlib.rcParams["lines.markersize"]
        return axes.errorbar(x, y, errors, linestyle="none", elinewidth=0.55 * width, zorder=3, **style)
    style["linestyle"] = (0, [length / 1.5 for length in series["dashes"]]) if series["dashes"] else "-"
    style |= {"linewidth": BOLD * width, "zorder": 2.5} if series["is_bold"] else {}
    return axes.plot(x, y, marker="_" if len(x) == 1 else "", **style)[0]


def draw_panel(axes: Axes, panel: Data, colours: Colours) -> dict[str, Handle]:
    """Returns what stands for each label in a legend."""
    earlier = axes.get_ylim() if axes.has_data() else ()
    has_curves = any(series["dashes"] is not None for series in panel["series"])
    handles: dict[str, Handle] = {}
    for series in sorted(panel["series"], key=lambda series: series["dashes"] is not None):
        number = series["number"] if has_curves else series["number"] or 0
        colour = series["ordered_colour"] or (matplotlib.rcParams["text.color"] if number is None else colours(number))
        handles[series["label"]] = draw_series(axes, panel, series, colour)
    handles.pop("", None)
    axes.set(xlabel=plain(panel["x"]["label"]), ylabel=plain(panel["y"]["label"]))
    if panel["title"]:
        axes.set_title(plain(panel["title"]), wrap=True)
    has_points = any(len(np.asarray(line.get_xdata())) for line in axes.lines)
    for name, axis, set_scale in [("x", axes.xaxis, axes.set_xscale), ("y", axes.yaxis, axes.set_yscale)]:
        if panel[name]["is_log"] and has_points:
            set_scale("log")
        elif panel[name]["is_whole"]:
            axis.set_major_locator(MaxNLocator(integer=True))
    if axes.get_xscale() == "log":
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.ticklabel_format(axis="x", scilimits=(-3, 4))
    # A method that is many decades off has no extent, and so does not set the axis.
    ends = [end for series in panel["series"] for end in series["extent"] or ()]
    if axes.get_yscale() == "log" and ends and min(ends) > 0:
        margin = max(max(ends) / min(ends), 10.0) ** max(matplotlib.rcParams["axes.ymargin"], 0.02)
        ends = [min(ends) / margin, max(ends) * margin, *(end for end in earlier if end > 0)]
        axes.set_ylim(min(ends), max(ends))
    return handles


def draw_map(axes: Axes, panel: Data, inches: float) -> None:
    """The errors of one panel of a map, in letters small enough for it to be so many `inches` wide."""
    rows, columns = panel["series"], panel["columns"]
    labels = [row["label"] for row in rows]
    longest = max(len(text) for text in [*columns, *(tile[1] for row in rows for tile in row["tiles"] if tile), "n/a"])
    letters = max(map(len, labels)) + len(columns) * (longest + 0.5) + 5
    size = min(points_of("small"), 72 * inches / (LETTER * letters))
    colours = np.ones((len(rows), len(columns), 3))
    for place, row in enumerate(rows):
        for column, tile in enumerate(row["tiles"]):
            colour, label = tile or ("white", "n/a")
            colours[place, column] = to_rgb(colour)
            ink = "white" if colours[place, column].mean() < 0.55 else "black"
            axes.text(column, place, label, color=ink, ha="center", va="center", size=size, in_layout=False)
    axes.imshow(colours, aspect="auto", interpolation="none")
    axes.set_xticks(range(len(columns)), [plain(column) for column in columns], size=size)
    axes.set_yticks(range(len(rows)), [plain(label) for label in labels], size=size)
    for label, row in zip(axes.get_yticklabels(), rows, strict=True):
        label.set_fontweight("bold" if row["is_bold"] and not panel["row_caption"] else "normal")
    axes.set_xlabel(plain(panel["caption"]), wrap=True)
    axes.set_ylabel(plain(panel["row_caption"]), size=size)
    axes.set_title(plain(panel["title"]), wrap=True, size="medium")
    axes.grid(False)


def map_height(panel: Data) -> float:
    """The inches that a panel of a map needs."""
    rows = max(len(panel["series"]), math.ceil(len(panel["row_caption"]) / 3))
    return points_of("medium") / 72 * (5.5 + 1.7 * rows)
