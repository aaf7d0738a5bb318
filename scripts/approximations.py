"""Measures the analytical methods against long simulations of random scenarios.

    python3 scripts/approximations.py [--scenarios N] [--first SEED] [--keep FOLDER]

It then does the same for the best method for loss, on as many scenarios of Gaussian or Markov input
in a finite buffer at loads from 0.6 to 0.9. Exits with 1 if that is within a factor of 3 too rarely.
"""

import argparse
import itertools
import math
import os
import statistics
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from audit import is_clean, rows_of
from harness import Scratch, build, half_width, header, row
from random_scenarios import POLICIES, Drawn, draw

EVENTS = 4e6
WIDEST = 0.3
"""The half-width over the value, past which a simulated value is not used."""
FACTOR, LEAST_NEAR, LEAST_SHARE = 3, 0.8, 0.1


@dataclass(frozen=True)
class Error:
    """One prediction beside a simulated value."""

    seed: int
    method: str
    role: str
    subject: str
    metric: str
    decades: float
    share: float
    """Of the total loss."""


def errors_of(seed: int) -> list[Error]:
    """The errors in the tails and the loss rates of one scenario."""
    drawn = draw(seed)
    scratch = Scratch()
    with scratch:
        path = scratch.write("scenario.toml", drawn.text)
        settings = [f"simulation.horizon={EVENTS / drawn.events}", "measure.delays=[]", "measure.quantiles=[]"]
        rows = rows_of("run", path, f"--seed={seed}", *settings)
    losses = {cells["class"]: float(cells["simulated"] or 0) for cells in rows if cells["metric"] == "loss_rate"}
    is_alone = drawn.text.count("[[class]]") == 1
    return [
        Error(
            seed,
            cells["method"],
            cells["role"],
            cells["class"],
            cells["metric"],
            float(cells["log10_ratio"] or -math.inf),
            losses[cells["class"]] / losses["total"] if cells["metric"] == "loss_rate" else 1,
        )
        for cells in rows
        if cells["method"] and cells["metric"] in ("tail", "loss_rate") and is_clean(cells)
        if float(cells["simulated"]) > 0 and half_width(cells) < WIDEST
        if not (is_alone and cells["class"] != "total" and any(is_twin(cells, other) for other in rows))
    ]


def is_twin(cells: dict[str, str], other: dict[str, str]) -> bool:
    """Whether the other row has the same method's value for the total."""
    return other["class"] == "total" and all(cells[key] == other[key] for key in ("metric", "x", "method"))


def measure(seeds: Iterable[int]) -> list[Error]:
    """The errors over these scenarios."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return [error for errors in pool.map(errors_of, seeds) for error in errors]


def factor(decades: float) -> str:
    """An error as a factor, with its side."""
    if math.isinf(decades):
        return "predicts 0"
    size = (
        f"{10 ** abs(decades):.{3 if abs(decades) < 0.3 else 2}g}" if abs(decades) < 1.99 else f"1e{abs(decades):.0f}"
    )
    return f"{size} {'high' if decades > 0 else 'low'}"


def by_method(errors: list[Error]) -> None:
    """Prints each method's errors, by what it is of."""
    groups = defaultdict(list)
    for error in errors:
        what = "tail" if error.metric == "tail" else "small loss" if error.share < LEAST_SHARE else "loss"
        is_light = draw(error.seed).family in ("markov", "gaussian")
        traffic = "Markov or Gaussian" if is_light else "other"
        is_general = error.method.startswith(("gaussian-", "kim-shroff", "heavy-traffic"))
        groups[error.method, what, traffic if is_general else "its own"].append(error.decades)
    header("Method", "Of", "Traffic", "Values", "Median factor", f"Within {FACTOR}", "Too high", "Worst")
    for (method, what, traffic), decades in sorted(groups.items()):
        near = statistics.mean(abs(each) <= math.log10(FACTOR) for each in decades)
        high = statistics.mean(each > 0 for each in decades)
        median = factor(statistics.median(map(abs, decades))).removesuffix(" high")
        worst = factor(max(decades, key=abs))
        row(f"`{method}`", what, traffic, str(len(decades)), median, f"{near:.0%}", f"{high:.0%}", worst)


def is_central(drawn: Drawn) -> bool:
    """Whether it is among the scenarios for which the losses have a goal."""
    is_loaded = 0.6 <= drawn.load <= 0.9 and drawn.alone is None
    return drawn.family in ("markov", "gaussian") and drawn.buffer is not None and is_loaded


def by_best_method(errors: list[Error], folder: Path | None) -> float:
    """Prints how often the nearest method is near, for the total's loss and the main losers'. Returns that share."""
    best: dict[tuple[int, str], float] = defaultdict(lambda: math.inf)
    for error in errors:
        if error.metric == "loss_rate" and error.share >= LEAST_SHARE:
            best[error.seed, error.subject] = min(best[error.seed, error.subject], error.decades, key=abs)
    groups = defaultdict(list)
    for (seed, subject), decades in best.items():
        drawn = draw(seed)
        policy = next(policy for policy in POLICIES if policy in drawn.text)
        is_near = abs(decades) <= math.log10(FACTOR)
        groups[drawn.family, policy, "total" if subject == "total" else "class"].append(is_near)
        if folder and not is_near:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / f"{seed}-{subject}.toml").write_text(f"# {factor(decades)}\n{drawn.text}")
    header("Traffic", "Policy", f"Total within {FACTOR}", f"Class within {FACTOR}")
    for family, policy in sorted({group[:2] for group in groups}):
        cells = [groups[family, policy, whose] for whose in ("total", "class")]
        row(family, policy, *(f"{sum(near)} of {len(near)}" for near in cells))
    share = statistics.mean(is_near for near in groups.values() for is_near in near)
    print(f"\nIn all, {share:.1%} are within a factor of {FACTOR}.")
    return share


def main() -> None:
    """Measures the scenarios from a first seed on."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=500)
    parser.add_argument("--first", type=int, default=1, help="the first seed")
    parser.add_argument("--keep", type=Path, help="a folder for the scenarios in which no method is near")
    options = parser.parse_args()
    build()
    by_method(measure(range(options.first, options.first + options.scenarios)))
    central = (seed for seed in itertools.count(options.first) if is_central(draw(seed)))
    share = by_best_method(measure(itertools.islice(central, options.scenarios)), options.keep)
    raise SystemExit(share < LEAST_NEAR)


if __name__ == "__main__":
    main()
