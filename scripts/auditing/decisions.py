"""Holds `size`, `admit` and the proved bounds against a scenario's truths."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from .case import Case, Key, Truth, key_of
from .program import Program
from .verdicts import Verdict

STRICTER = 1.5
"""`admit` has to refuse a target that the truth misses by this factor."""
COMMONEST_TARGET, LOOSEST_TARGET = 0.3, 0.1
"""A target is a small chance, and known to this share of itself."""
SEARCH_TOLERANCE = 2e-3
"""Where the search of `size` stops."""
SOLVER_TOLERANCE = 1e-6
"""Relative. A bound can be tight, and is then as accurate as its solver."""


@dataclass(frozen=True)
class Questions:
    """A true value of class `a` as its target. `size` has then to find the scenario's own capacity or buffer, and
    `admit` to refuse a stricter target."""

    truth: Truth
    target: str
    strict: str
    knob: str
    answer: float

    @classmethod
    def of(cls, case: Case, truths: dict[Key, Truth]) -> "Questions | None":
        """Those of a scenario, if one of its truths will do as a target."""
        for (name, metric, level), truth in reversed(truths.items()):
            # In a finite buffer a tail can rise with the capacity, and the least is then not known.
            is_target = metric == "loss_ratio" if case.buffer is not None else metric == "tail" and bool(level)
            is_fit = truth.is_point and truth.error / LOOSEST_TARGET < truth.low < COMMONEST_TARGET
            if name == "a" and is_target and is_fit:
                key = f"level = {level}, probability" if metric == "tail" else "loss_ratio"
                target, strict = (f"class.a.target={{ {key} = {truth.low / times} }}" for times in (1, STRICTER))
                knob = ("buffer", case.buffer) if case.buffer and case.load < 1 else ("capacity", case.capacity)
                return cls(truth, target, strict, *knob)
        return None


def judge_decisions(program: Program, case: Case, truths: dict[Key, Truth], settings: list[str]) -> Iterator[Verdict]:
    """Puts a scenario's questions to `admit` and `size`. Each verdict has its command in place of a status."""
    if not (questions := Questions.of(case, truths)):
        return
    truth, quantity, answer = questions.truth, questions.knob, questions.answer
    outcome = program.run("admit", case.text, questions.strict, "--method=simulation", *settings)
    for cells in [] if outcome.is_timed_out else outcome.rows:
        miss = math.inf if cells["admitted"] == "true" else 0
        yield Verdict(outcome.command, f"admitted: {cells['admitted']}, truth {truth}", "admit", miss)
    if not case.is_plain_gps:
        return
    outcome = program.run("size", case.text, f"--for={quantity}", questions.target, *settings)
    for cells in [] if outcome.is_timed_out else outcome.rows:
        if cells["method"] == "simulation" and cells["ci_low"] and cells["ci_high"]:
            low, high = float(cells["ci_low"]), float(cells["ci_high"])
            miss = abs(answer - (low + high) / 2) / ((high - low) / 2 + SEARCH_TOLERANCE * answer)
            yield Verdict(outcome.command, f"{quantity} [{low:.6g}, {high:.6g}], truth {answer:.6g}", "size", miss)


def judge_bounds(program: Program, case: Case, truths: dict[Key, Truth]) -> Iterator[Verdict]:
    """A verdict on every bound that is called proved: how far it is on the wrong side, in errors of the truth."""
    outcome = program.run("predict", case.text)
    for cells in outcome.rows:
        truth = truths.get(key_of(cells))
        if truth and cells["role"] in ("upper", "lower") and "not a proved bound" not in cells["note"]:
            bound = float(cells["predicted"])
            wrong = truth.low - bound if cells["role"] == "upper" else bound - truth.high
            miss = max(0, wrong) / (truth.error + SOLVER_TOLERANCE * truth.low + math.ulp(0))
            what = f"{cells['method']} {key_of(cells)}: {cells['role']} bound {bound:.6g}, truth {truth}"
            yield Verdict(outcome.command, what, "bound", miss)
