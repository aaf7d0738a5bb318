"""Picks the panels and the series of a figure that `plot` is asked for."""

from collections.abc import Iterable
from typing import Any

from ._values import refusal

Data = dict[str, Any]
Names = Iterable[str] | str | None
MOST_LISTED = 30


def chosen(what: str, names: Names, panels: list[Data]) -> set[str] | None:
    """The `names`, once each is found to be the "class" or the "method" of some series."""
    if names is None:
        return None
    names = [names] if isinstance(names, str) else list(names)
    known = list(dict.fromkeys(series[what] for panel in panels for series in panel["series"] if series[what]))
    for name in names:
        if name not in known:
            others = f"choose among {', '.join(known[:MOST_LISTED])}" if known else "leave that argument out"
            raise refusal(f"the figure has no {what} {name!r}", others)
    return set(names)


def find(figures: list[Data], name: str | None, metric: str | None) -> Data:
    """The first of the `figures` that has this name and this metric."""
    for figure in figures:
        if name in (None, figure["name"]) and metric in (None, figure["metric"]):
            return figure
    if not figures:
        raise refusal("these results have no figure", "read them with `rows` or `to_pandas`")
    key, wanted = ("name", repr(name)) if metric is None else ("metric", f"of the metric {metric!r}")
    known = dict.fromkeys(figure[key] for figure in figures if figure[key])
    raise refusal(f"there is no figure {wanted}", f"choose among {', '.join(known)}" if known else "leave `metric` out")


def select(figures: list[Data], figure: Data, classes: Names, methods: Names) -> list[Data]:
    """The panels of a `figure` with only these classes and methods. A class may lie in a later part of it."""

    def stem(other: Data) -> str:
        return str(other["name"].rstrip("0123456789").removesuffix("-"))

    is_split = figure["metric"] or figure["map"]
    parts = [other for other in figures if stem(other) == stem(figure)] if is_split and classes else [figure]
    panels = [panel for part in parts for panel in part["map"] or part["panels"]]
    wanted = {"class": chosen("class", classes, panels), "method": chosen("method", methods, panels)}

    def is_wanted(series: Data) -> bool:
        return all(names is None or series[what] in (None, *names) for what, names in wanted.items())

    def has_method(panel: Data) -> bool:
        return any(series["method"] for series in panel["series"])

    panels = [panel | {"series": list(filter(is_wanted, panel["series"]))} for panel in panels]
    panels = [panel for panel in panels if panel["series"]]
    if figure["scale"] and figure["metric"]:
        # Each method has a panel of its own there, and the simulation need not be shown twice.
        bare = {panel["series"][0]["class"]: panel for panel in panels}
        panels = list(filter(has_method, panels))
        shown = {panel["series"][0]["class"] for panel in panels}
        panels += [panel | {"title": name} for name, panel in bare.items() if name not in shown]
    if not panels:
        raise refusal("the figure has nothing to show", "ask for other classes or methods, or see `warnings`")
    return panels


def joined(panels: list[Data]) -> Data:
    """Several panels as one, with a colour for each."""
    first = panels[0]
    if len(panels) == 1:
        return first
    quantities = {tuple(panel[axis]["label"].split(" (")[0] for axis in "xy") for panel in panels if "x" in panel}
    if len(quantities) != 1:
        raise refusal(
            f"the figure has {len(panels)} panels that cannot share their axes",
            f"give `ax` a list of {len(panels)} axes, or choose one panel with `classes` or `methods`",
        )
    numbers: dict[tuple[str, int | None], int] = {}
    series = []
    for panel in panels:
        x, y = (panel[axis]["unit"] / first[axis]["unit"] for axis in "xy")
        has_classes = len({one["class"] for one in panel["series"]}) > 1
        for one in panel["series"]:
            colour = (panel["title"], one["number"] if has_classes else None)
            changes = {
                "label": one["label"] and f"{panel['title']}: {one['label']}",
                "number": numbers.setdefault(colour, len(numbers)),
                "points": [[at * x, value * y, low * y, high * y] for at, value, low, high in one["points"]],
                "extent": one["extent"] and [end * y for end in one["extent"]],
            }
            series.append(one | changes)
    return first | {"title": "", "series": series}
