"""The parts of the benchmark that time a whole answer, on one thread. Each gives the median over seeds, and the range.

A *unit* is the time of the C baseline on `markov-10`, at a horizon of 2e6.
"""

import itertools
import math
import random
import statistics
import threading
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from auditing.case import Case
from auditing.decisions import Questions
from auditing.program import Program
from auditing.trial import TURNS, draw_case
from baselines import SIX_LEVELS, Bench, in_turn, seconds
from harness import FLUIDQ, ROOT, Row, Timing, fluidq, half_width, header, row

SEEDS = [f"--seed={seed}" for seed in range(1, 6)]
LOADS = (0.7, 0.8, 0.9, 0.95, 0.99, 0.999)
PRECISION = 0.1
DECISIONS = 40
"""Scenarios for each of `admit` and `size`, so that two may be slow within 95%."""
LONGEST_DECISION = 30
"""Seconds after which one is stopped."""
TWO_PARETO = """link.load = 0.8
[[class]]
name = "web"
source = [{ kind = "on-off", count = 10, peak = 1, on = { dist = "pareto", shape = 1.5, scale = 1 }, off = 10 }]
[[class]]
name = "bulk"
source = [{ kind = "on-off", count = 5, peak = 2, on = { dist = "pareto", shape = 1.8, scale = 1 }, off = 8 }]
"""


def unit_of(bench: Bench) -> float:
    """Its seconds on this machine."""
    return min(bench.markov(10, 15.1, 2e6) for _ in range(2))


def spread(values: list[float]) -> str:
    """Their median and their range."""
    return f"{statistics.median(values):.2f} ({min(values):.2f} to {max(values):.2f})"


def is_short(cells: Row) -> bool:
    """Whether a row is a tail or a loss that has not reached the precision."""
    is_done = cells["status"] in ("known", "negligible") or cells["status"] == "ok" and half_width(cells) <= PRECISION
    return cells["metric"] in ("tail", "loss_ratio") and not is_done


def level_at(scenario: str, load: float, tail: float) -> float:
    """That at which the total has this tail, by the exact solution at two levels and a straight line through them."""
    levels = [2 / (1 - load), 4 / (1 - load)]
    rows = fluidq("predict", scenario, f"link.load={load}", f"measure.levels={levels}", "--method=markov-exact").rows()
    low, high = (math.log(float(cells["predicted"])) for cells in rows if cells["metric"] == "tail")
    return float(f"{levels[0] * (1 + (math.log(tail) - low) / (high - low)):.3g}")


def answers(bench: Bench) -> None:
    """The tails of all classes of `markov-10` to ±10%, at one level."""
    unit = unit_of(bench)
    link = (ROOT / "configs" / "markov-10.toml").read_text(encoding="utf-8").split("[measure]")[0]
    scenario = bench.scratch.write("link.toml", link)
    header("Load", "The total's tail", "Level", f"Units of {unit:.2f} s", "Aim", "Values left short")
    for load, tail in itertools.product(LOADS, (1e-3, 1e-9)):
        level = level_at(scenario, load, tail)
        settings = (f"link.load={load}", f"measure.levels=[{level}]", f"simulation.precision={PRECISION}")
        runs = [fluidq("simulate", scenario, *settings, "simulation.floor=1e-12", seed) for seed in SEEDS]
        short = sum(is_short(cells) for run in runs for cells in run.rows())
        row(str(load), f"{tail:.0e}", f"{level:g}", spread([run.seconds / unit for run in runs]), "1", str(short))


def stresses(bench: Bench) -> None:
    """`stress` at its seven default loads."""
    unit = unit_of(bench)
    header("Traffic", "Scenario", f"Units of {unit:.2f} s", "Aim", "Values left short")
    for traffic, scenario, *settings in [
        ("Markov", "voice-data"),
        ("Markov", "markov-10"),
        ("fBm and `ou`", "gaussian-fair"),
        ("fBm and Poisson", "fbm-poisson"),
        ("Pareto, in a buffer of 100", "pareto-stable", "buffer.size=100"),
        ("Pareto, without a limit", bench.scratch.write("two-pareto.toml", TWO_PARETO)),
    ]:
        runs = [fluidq("stress", scenario, *settings, seed) for seed in SEEDS[:3]]
        units, short = spread([run.seconds / unit for run in runs]), sum(map(shortfall, runs))
        row(traffic, f"`{Path(scenario).stem}`", units, "4", str(short))


def shortfall(run: Timing) -> int:
    """How many simulated values of a comparison are short of the precision. Each has a row for every method."""
    return len({(cells["class"], cells["metric"], cells["simulated"]) for cells in run.rows() if is_short(cells)})


def audited_questions() -> Iterator[tuple[int, Case, Questions]]:
    """Those of the audit's scenarios that have exact truths, seed by seed."""
    solver = Program(FLUIDQ, math.inf, threading.Event())
    for seed in itertools.count(1):
        family = TURNS[seed % len(TURNS)]
        case = draw_case(family, random.Random(f"{family} {seed}"), solver)
        if questions := Questions.of(case, case.truths):
            yield seed, case, questions


def decisions(bench: Bench) -> None:
    """Default runs of `admit` and `size`, on the audit's scenarios and with its targets."""
    unit = unit_of(bench)
    header("Command", "Scenarios", f"Units of {unit:.2f} s", "Within 4 units", "Aim", "Answered")
    for command in ("admit", "size"):
        asked = (each for each in audited_questions() if command == "admit" or each[1].is_plain_gps)
        times, answered = [], 0
        for seed, case, questions in itertools.islice(asked, DECISIONS):
            settings = [questions.strict] if command == "admit" else [f"--for={questions.knob}", questions.target]
            program = Program(FLUIDQ, LONGEST_DECISION, threading.Event())
            rows = program.run(command, case.text, *settings, f"--seed={seed}").rows
            own = [cells for cells in rows if cells["method"] == "simulation" and "unresolved" not in cells["note"]]
            answered += any(cells["status"] in ("ok", "known", "negligible") for cells in own)
            times.append(program.seconds / unit)
        within = f"{sum(time <= 4 for time in times) / DECISIONS:.0%}"
        row(f"`{command}`", str(DECISIONS), spread(times), within, "95%", str(answered))


def unequal_classes(bench: Bench, count: int, load: float, horizon: float) -> tuple[str, Callable[[], float]]:
    """A scenario of so many classes with one on-off source each, and what times the baseline on it."""
    sources = [(1 + index % 3, 1 + index / count, 2 + index % 4) for index in range(count)]
    capacity = sum(peak / (1 + off) for _, peak, off in sources) / load
    text = f"link.capacity = {capacity}\nsimulation.horizon = {horizon}\n" + "".join(
        f'[[class]]\nname = "c{index}"\nweight = {weight}\n'
        f'source = [{{ kind = "on-off", peak = {peak}, on = 1, off = {off} }}]\n'
        for index, (weight, peak, off) in enumerate(sources)
    )
    classes = [f"{weight},1,{peak},{off},1" for weight, peak, off in sources]
    return bench.scratch.write("unequal.toml", text), partial(bench.plain, capacity, "inf", horizon, classes)


def wide(bench: Bench) -> None:
    """Links of many classes, and quantiles."""
    header("Work", "Figure", "Aim")
    capped = 'ceiling = 0.9\nsource = [{ kind = "on-off", peak = 1, on = 1, off = 2 }]\n'
    classes = "".join(f'[[class]]\nname = "c{index}"\n{capped}' for index in range(400))
    ceilings = bench.scratch.write("ceilings.toml", "link.load = 0.8\n" + classes)
    row("Seconds of a default run of 400 classes with ceilings", spread([seconds(ceilings, s) for s in SEEDS]), "2")

    def ratios(over: Callable[[str], float], under: Callable[[str], float]) -> str:
        times = [in_turn(partial(over, seed), partial(under, seed), 2) for seed in SEEDS]
        return spread([first / second for first, second in times])

    unequal, baseline = unequal_classes(bench, 40, 0.9, 1e5)
    ours = partial(seconds, unequal, SIX_LEVELS)
    row("Baseline over 40 unequal on-off classes, load 0.9", ratios(lambda _: baseline(), ours), "8")
    busy = partial(seconds, "markov-10", SIX_LEVELS, "simulation.horizon=1e6", "link.load=0.95")
    row("Two quantiles at load 0.95, over none", ratios(partial(busy, "measure.quantiles=[0.9,0.999]"), busy), "2")
