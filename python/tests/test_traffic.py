import math

import pytest

import fluidq


def scenario(source, **tables):
    return {"link": {"capacity": 2}, "measure": {"levels": [2]}, "class": [{"name": "a", "source": [source]}], **tables}


def tail(results):
    return next(row["predicted"] for row in results.rows if row["metric"] == "tail")


def test_a_function_gives_the_variance_of_gaussian_work():
    given = {"kind": "gaussian", "mean": 1, "variance": lambda t: 50 * (t / 5 + math.expm1(-t / 5))}
    built_in = {"kind": "ou", "mean": 1, "variance": 1, "timescale": 5}
    tails = [tail(fluidq.predict(scenario(source), methods=["gaussian-basic"])) for source in (given, built_in)]
    assert tails[0] == pytest.approx(tails[1], rel=1e-4)
    with pytest.raises(fluidq.InputError, match="no process"):
        fluidq.predict(scenario({**given, "variance": lambda t: t**3}))


def test_a_formula_sees_the_point_and_the_scenario():
    source = {"kind": "on-off", "peak": 3, "on": {"dist": "pareto", "shape": 2, "scale": 1}, "off": 9}
    points = [{"class.a.source.1.on.shape": shape, "link.capacity": 2 * shape} for shape in (1.25, 1.5)]
    seen = set()

    def formula(query):
        seen.add((query.point["link.capacity"], query.scenario["class"][0]["source"][0]["on"]["shape"], query.time))

    with pytest.warns(UserWarning, match="gives none"):
        fluidq.predict(scenario(source, sweep=points), overlays={"mine": formula})
    assert seen == {(2.5, 1.25, None), (3, 1.5, None)}


def test_values_at_given_times_have_a_column_and_a_plot():
    source = {"kind": "on-off", "peak": 4, "on": 1, "off": 2}
    measure = {"levels": [1], "times": [1, 2, 4]}
    results = fluidq.simulate(scenario(source, measure=measure, simulation={"horizon": 1e4}))
    assert sorted(set(results.to_pandas()["time"])) == [1, 2, 4]
    assert results.plot(metric="first_passage").axes[0].get_xlabel() == "time"
