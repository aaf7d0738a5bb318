"""Brings the figures of results that version 0.2.0 has pickled to today's form."""

from ._selection import Data


def upgrade(figure: Data) -> None:
    """Those had no metric, class or method, kept their own colours, and had one grid for all classes."""
    if "metric" in figure:
        return
    figure["metric"] = None
    for panel in figure["panels"]:
        panel["x"]["unit"] = panel["y"]["unit"] = 1.0
        for series in panel["series"]:
            series |= dict.fromkeys(["class", "method", "number", "extent", "is_bold", "is_hollow"])
            series["ordered_colour"] = series["colour"]
    if grid := figure["map"]:
        rows = [
            {"label": method, "class": None, "method": method, "is_bold": False, "tiles": tiles}
            for method, tiles in zip(grid["methods"], grid["tiles"], strict=True)
        ]
        figure["map"] = [grid | {"title": "", "row_caption": "", "series": rows}]
