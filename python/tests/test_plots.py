"""`plot` follows the user's axes, choices and style, and `stress` gives its map as a table."""

import pickle

import matplotlib
import pytest
from cycler import cycler
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import fluidq

SHORT = {"simulation.horizon": 1e5}


@pytest.fixture(scope="module")
def results():
    return fluidq.run("voice-data", set=SHORT)


@pytest.fixture(scope="module")
def stressed():
    return fluidq.stress("voice-data", set={"sweep.link.load": [0.6, 0.7, 0.8]}, tails=[0.1])


def curves(axes):
    return {line.get_label(): line for line in axes.lines if line.get_linestyle() != "None"}


def test_classes_methods_and_metric_pick_what_is_drawn(results):
    (axes,) = results.plot(classes="data", methods=["lzt"]).axes
    assert axes.get_title() == "data" and list(curves(axes)) == ["lzt"]
    rows = [row for row in results.rows if (row["class"], row["metric"], row["method"]) == ("data", "tail", "lzt")]
    assert list(curves(axes)["lzt"].get_ydata()) == [row["predicted"] for row in rows]
    (axes,) = pickle.loads(pickle.dumps(results)).plot(metric="mean_queue", classes=["total"]).axes
    assert axes.get_ylabel() == "mean queue"
    for wrong, known in [({"classes": "video"}, "voice"), ({"methods": "lzz"}, "lzt"), ({"metric": "tale"}, "tail")]:
        with pytest.raises(fluidq.InputError, match=f"choose among .*{known}"):
            results.plot(**wrong)


def test_a_class_is_found_in_a_later_part_of_a_figure():
    source = [{"kind": "on-off", "peak": 1, "on": 1, "off": 2}]
    link = {"link": {"load": 0.8}, "class": [{"name": f"c{number}", "source": source} for number in range(14)]}
    figure = fluidq.predict(link, set={"measure.levels": [1, 2]}, methods="isolated").plot(classes=["c0", "c13"])
    assert [axes.get_title() for axes in figure.axes] == ["c0", "c13"]


def test_it_draws_on_one_of_the_users_axes_or_on_one_for_each_panel(results):
    figure = Figure()
    one, *three = figure.subplots(1, 4)
    assert results.plot(ax=one, classes=["voice", "data"], methods="lzt") is figure
    assert list(curves(one)) == ["voice: lzt", "data: lzt"] and one.get_legend()
    assert curves(one)["voice: lzt"].get_color() != curves(one)["data: lzt"].get_color()
    results.plot(ax=three)
    assert [axes.get_title() for axes in three] == ["voice", "data", "total"] and len(figure.axes) == 4
    with pytest.raises(fluidq.InputError, match="3 of them"):
        results.plot(ax=three[:2])


def test_it_follows_the_users_size_and_colours(results):
    style = {"figure.figsize": (3.5, 2.8), "axes.prop_cycle": cycler(color=["#111111", "#222222"])}
    with matplotlib.rc_context(style | {"lines.linewidth": 0.7, "font.size": 8}):
        figure = results.plot(classes="voice", methods=["isolated", "lzt"])
    assert tuple(figure.get_size_inches()) == (3.5, 2.8)
    lines = curves(figure.axes[0]).values()
    assert [(line.get_color(), line.get_linewidth()) for line in lines] == [("#111111", 0.7), ("#222222", 0.7)]


@pytest.mark.parametrize("is_resized", [False, True])
def test_nothing_is_clipped_at_three_and_a_half_inches(results, stressed, is_resized):
    swept = fluidq.predict("voice-data", set={"sweep.link.load": [0.5, 0.6, 0.7, 0.8]}, methods="markov-exact")
    for found in results, stressed, swept:
        with matplotlib.rc_context({} if is_resized else {"figure.figsize": (3.5, 2.5)}):
            figure = found.plot()
        figure.set_size_inches(3.5, figure.get_figheight())
        FigureCanvasAgg(figure).draw()
        box = figure.get_tightbbox()
        assert min(box.x0, box.y0) >= 0 and box.x1 <= 3.5 and box.y1 <= figure.get_figheight()


def test_an_overlay_is_bold_and_a_far_one_sets_no_axis():
    far = fluidq.run("voice-data", set=SHORT, methods="isolated", overlays={"far": lambda query: 1e-40})
    (axes,) = far.plot(classes="voice", xscale="log").axes
    assert curves(axes)["far"].get_linewidth() > 2 * curves(axes)["isolated"].get_linewidth()
    assert axes.get_ylim()[0] > 1e-6 and axes.get_xscale() == "log"


def test_the_map_is_a_table_with_a_row_for_each_tile(results, stressed):
    table = stressed.to_pandas("map")
    row = table[(table["class"] == "data") & (table.method == "lzt") & (table["link.load"] == 0.7)].squeeze()
    rows = stressed.to_pandas().query("`class` == 'data' and method == 'lzt' and `link.load` == 0.7")
    assert row.x == rows.x.item() and row.worst_error == pytest.approx(rows.log10_ratio.item(), abs=1e-3)
    (axes,) = stressed.plot(classes="data", methods="lzt").axes
    assert float(axes.texts[1].get_text().split()[0]) == pytest.approx(row.worst_error, abs=0.006)
    with pytest.raises(fluidq.InputError, match="stress"):
        results.to_pandas("map")


def test_results_that_the_first_release_has_pickled_can_still_be_drawn():
    axis = {"label": "x", "is_log": False, "is_whole": False}
    series = {"label": "lzt", "colour": "#0072b2", "dashes": [], "points": [[0, 1, 1, 1], [1, 2, 2, 2]]}
    panel = {"title": "a", "x": dict(axis), "y": dict(axis), "series": [series]}
    grid = {"caption": "load", "columns": ["0.5"], "methods": ["lzt"], "tiles": [[["#ffffff", "+0.00"]]]}
    figure = {"title": "old", "panels": [], "map": None, "scale": None, "svg": ""}
    old = fluidq.Results.__new__(fluidq.Results)
    old.__setstate__({"_figures": [figure | {"name": "tail", "panels": [panel]}, figure | {"name": "s", "map": grid}]})
    assert list(curves(old.plot().axes[0])["lzt"].get_ydata()) == [1, 2]
    assert old.plot("s").axes[0].texts[0].get_text() == "+0.00"
