"""The user's own formulas."""

import math
import traceback
from pathlib import Path

import pytest

import fluidq

LONE = {
    "link": {"capacity": 1},
    "class": [{"name": "a", "source": [{"kind": "on-off", "peak": 2, "on": 1, "off": 2}]}],
    "measure": {"levels": [1, 2]},
    "simulation": {"horizon": 2e5},
}


def exact(query):
    return 2 / 3 * math.exp(-query.x / 2) if query.metric == "tail" else None


def test_a_formula_gets_verdicts_by_its_role():
    half = fluidq.Overlay(lambda query: exact(query) and exact(query) / 2, role="upper")
    rows = fluidq.run(LONE, overlays={"exact": exact, "half": half}).rows
    assert {row["verdict"] for row in rows if row["method"] == "half"} == {"violated"}
    assert max(abs(row["log10_ratio"]) for row in rows if row["method"] == "exact") < 0.02


def test_a_query_tells_the_link_and_stays_usable():
    queries = []
    fluidq.predict(LONE, overlays={"mine": queries.append})
    query = queries[0]
    assert (query.metric, query.subject, query.x, query.buffer, query.capacity) == ("tail", "a", 1, None, 1)
    assert (query.load, query.mean, query.guaranteed_rate) == pytest.approx((2 / 3, 2 / 3, 1))
    assert query.variance(2) == pytest.approx(16 / 9 / 1.5**2 * (3 - 1 + math.exp(-3)))


def test_a_formula_has_a_place_in_the_map_and_may_call_fluidq():
    def mine(query):
        return exact(query) if fluidq.generate(LONE, 1, 1) else None

    results = fluidq.stress(LONE, set={"sweep.link.load": [0.6, 0.7]}, tails=[0.1], overlays={"mine": mine})
    assert "mine" in [label.get_text() for label in results.plot().axes[0].get_yticklabels()]


def test_a_table_is_read_as_by_the_command(command):
    Path("mine.csv").write_text("x,predicted\n2,0.01\n")
    ours = fluidq.predict("voice-data", overlays=["mine.csv"])
    assert ours.to_csv() == command("predict", "voice-data", "--overlay=mine.csv")


def test_an_exception_comes_back_with_its_traceback():
    def broken(query):
        return 1 / 0

    with pytest.raises(ZeroDivisionError) as raised:
        fluidq.run(LONE, overlays={"mine": broken})
    assert traceback.extract_tb(raised.tb)[-1].name == "broken"


@pytest.mark.parametrize("answer", [math.nan, -1, "0.5", [0.5], True])
def test_an_answer_that_is_no_value_names_the_query(answer):
    with pytest.raises(fluidq.InputError, match=r'(?s)`mine`.*tail.*"a".*1'):
        fluidq.predict(LONE, overlays={"mine": lambda query: answer})


def test_an_unknown_role_is_refused():
    with pytest.raises(fluidq.InputError, match="upper"):
        fluidq.predict(LONE, overlays={"mine": fluidq.Overlay(exact, role="bound")})
