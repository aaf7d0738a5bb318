"""Judges every interval of random scenarios against an independent truth.

    python3 scripts/audit.py [--scenarios N] [--first SEED] [--keep FOLDER] [--scheduled N]

The truth is an exact method, on the scenario or on a class that is a lone queue, or else a far
longer run of the reference engine. Exits with 1 if the counts show that a goal is missed.
"""

import argparse
import csv
import io
import math
import os
import random
import subprocess
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from harness import Row, Scratch, build, command_line, header, row
from random_scenarios import Drawn, draw, scheduled

EVENTS = 5e4
"""In a short run. Few events make a hard test, since much is then unseen."""
REFERENCE_FACTOR = 20
GRADED_FACTOR = 200
"""On the horizon of some runs, so that they have the time for thousands of graded pasts."""
MOST_STATES = 300
SOLVER_TOLERANCE = 1e-6
LONGEST_SECONDS = 300
LEAST_HELD, MOST_FAR, LEAST_CLEAN = 0.92, 1e-3, 0.9
METRICS = {
    "tail": "tail",
    "mean_queue": "mean",
    "throughput": "throughput",
    "loss_rate": "loss",
    "loss_ratio": "loss",
    "queue_quantile": "quantile",
    "delay_tail": "delay",
    "mean_delay": "delay",
    "delay_quantile": "quantile",
}

RISKS = ("tail", "loss_rate", "loss_ratio", "delay_tail")
"""What the rare-event estimator gives."""

Key = tuple[str, str, str]
"""Class, metric and x."""


@dataclass(frozen=True)
class Truth:
    """A value, and its own half-width."""

    value: float
    error: float = 0


@dataclass(frozen=True)
class Verdict:
    """What became of one value."""

    estimator: str
    metric: str
    miss: float
    """The distance from the truth, in half-widths."""
    has_note: bool
    what: str


@dataclass(frozen=True)
class Report:
    """What became of one scenario."""

    seed: int
    drawn: Drawn
    verdicts: list[Verdict]
    clean: list[bool]
    """For each value over 1e-4 at the default horizon: is it resolved and free of doubt?"""
    bounds: list[Verdict]
    """For each proved bound, how far it is on the wrong side."""


def rows_of(command: str, path: str, *settings: str) -> list[Row]:
    """The rows that a command prints, which are none if it refuses. A crash ends the audit."""
    words = command_line(command, path, *settings)
    done = subprocess.run(words, capture_output=True, text=True, check=False, timeout=LONGEST_SECONDS)
    if done.returncode not in (0, 2):
        raise SystemExit(f"{' '.join(words)}: {done.stderr}\n{Path(path).read_text()}")
    return list(csv.DictReader(io.StringIO(done.stdout)))


def key_of(cells: Row) -> Key:
    """What a row is about."""
    return cells["class"], cells["metric"], cells["x"]


def exact_truths(drawn: Drawn, scratch: Scratch) -> dict[Key, Truth]:
    """Of the total, and of the classes that are a queue of their own."""
    if drawn.states > MOST_STATES:
        return {}
    text = drawn.alone or drawn.text
    exact = rows_of(
        "predict", scratch.write("exact.toml", text), "--method=markov-exact", "--method=pollaczek-khinchine"
    )
    return {
        key_of(cells): Truth(float(cells["predicted"]))
        for cells in reversed(exact)  # Of the two, `markov-exact` has more digits.
        if cells["role"] == "exact" and not (drawn.alone and cells["class"] == "total")
    }


def is_clean(cells: Row) -> bool:
    """Resolved, and free of doubt."""
    return cells["ci_low"] != "" and "in doubt" not in cells["note"]


def simulated_truths(rows: list[Row]) -> dict[Key, Truth]:
    """The values of a long run that it stands behind."""
    ends = {
        key_of(cells): [float(cells[column]) for column in ("ci_low", "simulated", "ci_high")]
        for cells in rows
        if is_clean(cells)
    }
    return {key: Truth(mid, max(mid - low, high - mid)) for key, (low, mid, high) in ends.items()}


def miss(value: float, low: float, high: float, truth: Truth) -> float | None:
    """In half-widths on the truth's side. None if there is nothing to judge, or no way to."""
    rounding = 1e-9 * max(abs(value), abs(truth.value))
    if high - low <= rounding and abs(value - truth.value) <= rounding:
        return None
    if high - low > rounding and truth.error > (high - low) / 4:
        return None
    half = high - value if truth.value > value else value - low
    return abs(value - truth.value) / (math.hypot(half, truth.error) + rounding or math.ulp(0))


def judge(estimator: str, rows: list[Row], truths: dict[Key, Truth]) -> Iterator[Verdict]:
    """A verdict on every resolved row that has a truth."""
    for cells in rows:
        if cells["ci_low"] and (truth := truths.get(key_of(cells))):
            value, low, high = (float(cells[end]) for end in ("simulated", "ci_low", "ci_high"))
            if (distance := miss(value, low, high, truth)) is not None:
                what = f"{key_of(cells)} {value:.5g} [{low:.5g}, {high:.5g}], {truth}"
                metric = METRICS[cells["metric"]]
                yield Verdict(estimator, metric, distance, "in doubt" in cells["note"], what)


def judge_decisions(drawn: Drawn, path: str, settings: list[str], truths: dict[Key, Truth]) -> Iterator[Verdict]:
    """Makes a true value of class `a` its target. `size` has then to find the scenario's own
    capacity or buffer, and `admit` to refuse a target of two thirds of it."""
    for (name, metric, level), truth in reversed(truths.items()):
        # In a finite buffer a tail can rise with the capacity, and the least is then not known.
        is_target = metric == "loss_ratio" if drawn.buffer else metric == "tail" and float(level) > 0
        if name == "a" and is_target and 10 * truth.error < truth.value < 0.3:
            break
    else:
        return
    key = f"level = {level}, probability" if metric == "tail" else "loss_ratio"
    strict = f"class.a.target={{ {key} = {truth.value / 1.5} }}"
    for cells in rows_of("admit", path, strict, "--method=simulation", *settings):
        distance = math.inf if cells["admitted"] == "true" else 0
        yield Verdict("admit", "decision", distance, False, strict)
    # Under a ceiling, more capacity or buffer need not change a class's value.
    if drawn.family == "scheduled":
        return
    target = f"class.a.target={{ {key} = {truth.value} }}"
    quantity, answer = ("buffer", drawn.buffer) if drawn.buffer and drawn.load < 1 else ("capacity", drawn.capacity)
    for cells in rows_of("size", path, f"--for={quantity}", target, *settings):
        if cells["method"] == "simulation" and cells["ci_low"] and cells["ci_high"] and answer:
            low, high = float(cells["ci_low"]), float(cells["ci_high"])
            # The search stops at 0.2%.
            distance = abs(answer - (low + high) / 2) / ((high - low) / 2 + 2e-3 * answer)
            what = f"{target}: {quantity} [{low:.5g}, {high:.5g}], {answer}"
            yield Verdict("size", "decision", distance, "in doubt" in cells["note"], what)


def judge_bounds(path: str, truths: dict[Key, Truth]) -> Iterator[Verdict]:
    """A verdict on every bound that is called proved, in half-widths of the truth."""
    for cells in rows_of("predict", path):
        truth = truths.get(key_of(cells))
        if truth and cells["role"] in ("upper", "lower") and "not a proved bound" not in cells["note"]:
            wrong = (truth.value - float(cells["predicted"])) * (1 if cells["role"] == "upper" else -1)
            distance = wrong / (truth.error + SOLVER_TOLERANCE * truth.value + math.ulp(0))
            yield Verdict(cells["method"], "bound", distance, False, f"{key_of(cells)} {cells['predicted']}, {truth}")


def audit(seed: int, is_scheduled: bool) -> Report:
    """Runs every estimator on one scenario. The slower checks take turns."""
    drawn = scheduled(draw(seed), random.Random(-seed - 0.5)) if is_scheduled else draw(seed)
    horizon = EVENTS / drawn.events
    short = [f"--seed={seed}", f"simulation.horizon={horizon}"]
    scratch = Scratch()
    with scratch:
        path = scratch.write("scenario.toml", drawn.text)
        exact = exact_truths(drawn, scratch)
        long = [f"--seed={seed + 2**32}", f"simulation.horizon={REFERENCE_FACTOR * horizon}"]
        graded = [f"--seed={seed}", f"simulation.horizon={GRADED_FACTOR * horizon}"]
        is_near_full = drawn.family == "near full load"
        reference = [] if is_near_full else rows_of("simulate", path, "simulation.engine=reference", *long)
        truths = simulated_truths(reference) | exact
        verdicts = list(judge("plain", rows_of("simulate", path, *(graded if is_near_full else short)), truths))
        clean = []
        if seed % 2 == 0:
            rare = rows_of(
                "simulate", path, "simulation.estimator=rare-event", *(graded if seed % 20 in (6, 16) else short)
            )
            sampled = [cells for cells in rare if cells["metric"] in RISKS]
            verdicts += judge("rare-event", sampled, truths)
        if seed % 8 == 1:
            verdicts += judge_decisions(drawn, path, short, truths)
        if seed % 10 == 3:
            default = rows_of("simulate", path, f"--seed={seed}")
            verdicts += judge("plain", default, exact)
            for cells in default:
                truth = truths.get(key_of(cells), Truth(float(cells["simulated"])))
                clean += [is_clean(cells)] * (truth.value > 1e-4)
        return Report(seed, drawn, verdicts, clean, list(judge_bounds(path, truths)))


def falls_short(samples: list[list[bool]], goal: float) -> bool:
    """Whether the share that is true lies under the goal by more than three standard errors.
    The values of one scenario rise and fall together, so scenarios are the units."""
    excess = [sum(sample) - goal * len(sample) for sample in samples if sample]
    mean = sum(excess) / max(len(excess), 1)
    spread = math.sqrt(sum((one - mean) ** 2 for one in excess))
    return len(excess) >= 10 and sum(excess) < -3 * spread


def share(samples: list[list[bool]]) -> str:
    """The share that is true, and of how many."""
    total = sum(map(len, samples))
    return f"{sum(map(sum, samples)) / total:.1%} of {total:,}" if total else ""


def summarise(reports: list[Report]) -> bool:
    """Prints the table. Returns whether a goal is missed."""
    held: dict[tuple[str, str, str], list[list[bool]]] = defaultdict(list)
    for report in reports:
        groups = defaultdict(list)
        for verdict in report.verdicts:
            family = "all" if verdict.metric == "decision" else report.drawn.family
            groups[verdict.estimator, family, verdict.metric].append(verdict.miss <= 1)
        for group, sample in groups.items():
            held[group].append(sample)
    columns = list(dict.fromkeys(METRICS.values()))
    header("Estimator", "Traffic", *columns)
    for estimator, family in sorted({group[:2] for group in held if group[1] != "all"}):
        row(estimator, family, *(share(held.get((estimator, family, c), [])) for c in columns))
    near = [[v.miss <= 3 or v.has_note for v in report.verdicts] for report in reports]
    clean = [report.clean for report in reports]
    counts = Counter(is_near for sample in near for is_near in sample)
    print(f"\n`size` holds the answer in {share(held['size', 'all', 'decision'])}.")
    print(f"`admit` refuses a missed target in {share(held['admit', 'all', 'decision'])}.")
    print(f"Over three half-widths off without a note: {counts[False]} of {counts.total():,}.")
    print(f"Resolved and free of doubt at the default horizon: {share(clean)}.")
    violated = [bound.miss > 3 for report in reports for bound in report.bounds]
    print(f"Proved bounds that are violated by over three half-widths: {sum(violated)} of {len(violated):,}.")
    goals = [(samples, LEAST_HELD) for samples in held.values()]
    return any(violated) or any(falls_short(*goal) for goal in [*goals, (near, 1 - MOST_FAR), (clean, LEAST_CLEAN)])


def keep(report: Report, folder: Path) -> None:
    """Writes the scenario, if it has values far off or in doubt, with those as comments."""
    lines = [
        f"# {verdict.estimator} {verdict.miss:.1f} {'noted ' * verdict.has_note}{verdict.what}\n"
        for verdict in report.verdicts + report.bounds
        if verdict.miss > 1.5
    ]
    lines += [f"# clean: {share([report.clean])}\n"] * (not all(report.clean))
    if lines:
        folder.mkdir(parents=True, exist_ok=True)
        horizon = f"# {report.drawn.family}, horizon {EVENTS / report.drawn.events}\n"
        (folder / f"{report.seed}-{report.drawn.family.split()[0]}.toml").write_text(
            horizon + "".join(lines) + report.drawn.text
        )


def main() -> None:
    """Audits the scenarios of a range of seeds."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=2000)
    parser.add_argument("--first", type=int, default=1, help="the first seed")
    parser.add_argument("--keep", type=Path, help="a folder for the scenarios with findings")
    parser.add_argument("--scheduled", type=int, help="so many of them again with a scheduler; a fifth by default")
    options = parser.parse_args()
    build()
    reports = []
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        count = options.scenarios // 5 if options.scheduled is None else options.scheduled
        plain = list(range(options.first, options.first + options.scenarios))
        # A class that is a lone queue by its weights would be none with a scheduler.
        again = [
            seed for seed in range(options.first, options.first + count) if draw(seed).means and not draw(seed).alone
        ]
        for report in pool.map(audit, plain + again, [False] * len(plain) + [True] * len(again)):
            reports.append(report)
            if options.keep:
                keep(report, options.keep)
    raise SystemExit(summarise(reports))


if __name__ == "__main__":
    main()
