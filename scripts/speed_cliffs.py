"""Times the work that lies beside the headline ratios: delays, nine classes, many sizes, and long traces.

    python3 scripts/speed_cliffs.py BASELINE_FOLDER [--earlier BINARY]

The folder is that of benchmark.py. The traces are timed only against an earlier binary.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

from answers import unequal_classes
from baselines import SIX_LEVELS, Bench, in_turn, seconds
from harness import FLUIDQ, Scratch, build, fluidq, header, row, timed

TIGHT = (10 / 3.5 + 12 / 3.5 + 3.05) / 0.95
SLOTS = 5_000_000


def compare(name: str, aim: str, over: Callable[[], float], under: Callable[[], float], turns: int = 3) -> None:
    """Prints the ratio of two times."""
    first, second = in_turn(over, under, turns)
    row(name, f"{first:.2f}", f"{second:.2f}", f"{first / second:.1f}", aim)


def measures() -> None:
    """The time with delays, over that without."""
    light, busy = ["simulation.horizon=4e6"], ["simulation.horizon=1e6", "link.load=0.95"]
    for name, aim, link, more in [
        ("Two delays, over none", "2.5 or less", light, "measure.delays=[0.1,0.5]"),
        ("The same at load 0.95", "4 or less", busy, "measure.delays=[0.1,0.5]"),
    ]:
        plain = partial(seconds, "markov-10", SIX_LEVELS, *link)
        compare(name, aim, partial(plain, more), plain)


def links(bench: Bench) -> None:
    """The baseline's time over ours, for many classes and many sizes."""
    scenario, baseline = unequal_classes(bench, 9, 0.7, 2e6)
    compare("Baseline over 9 unequal on-off classes, load 0.7", "8", baseline, partial(seconds, scenario, SIX_LEVELS))

    def ten_runs() -> float:
        return sum(bench.markov(10, TIGHT, 2e5, str(size)) for size in range(1, 11))

    sizes = ["link.load=0.95", "simulation.horizon=2e5", "buffer.size={from=1,to=10,step=1}", SIX_LEVELS]
    compare("Ten baseline runs over ten sizes, load 0.95", "8", ten_runs, partial(seconds, "markov-10", *sizes), 2)


def traces(earlier: str, scratch: Scratch) -> None:
    """An earlier binary's time over ours, on three long traces. They are read once for a whole sweep."""
    source = '{{ kind = "on-off", count = 5, peak = 1, on = {}, off = 9 }}'
    model = "".join(f'[[class]]\nname = "c{on}"\nsource = [{source.format(on)}]\n' for on in (2, 3, 4))
    work = fluidq("generate", scratch.write("model.toml", "link.load = 0.5\n" + model), "--slot=1", f"--slots={SLOTS}")
    scratch.write("work.csv", work.output)
    text = "link.load = 0.85\nmeasure.levels = [0, 1, 2, 3, 4, 5]\n" + "".join(
        f'[[class]]\nname = "c{on}"\ntarget = {{ level = 20, probability = 0.05 }}\n'
        f'source = [{{ kind = "trace", file = "work.csv", column = "c{on}" }}]\n'
        for on in (2, 3, 4)
    )
    path = scratch.write("replay.toml", text)

    def per_point(binary: str, points: int, *words: str, threads: int = 1) -> float:
        def sweep(count: int) -> float:
            loads = f"--set=sweep.link.load={[0.85 + 1e-6 * step for step in range(count)]}"
            return timed([binary, *words, path, loads, f"--threads={threads}"]).seconds

        long, short = in_turn(partial(sweep, 1 + points), partial(sweep, 1), 4)
        return (long - short) / points

    size = ("size", "--for=capacity", "--method=markov-exact")
    ours = per_point(FLUIDQ, 10, *size)
    for name, aim, over, under in [
        ("Earlier binary over a replay", "4", per_point(earlier, 12, "simulate"), per_point(FLUIDQ, 64, "simulate")),
        ("Earlier binary over `size`", "5", per_point(earlier, 2, *size), ours),
        ("`size` on one thread over two", "1.7", ours, per_point(FLUIDQ, 10, *size, threads=2)),
    ]:
        row(name, f"{over:.3f}", f"{under:.3f}", f"{over / under:.1f}", aim)


def main() -> None:
    """Prints the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("baseline", type=Path)
    parser.add_argument("--earlier")
    arguments = parser.parse_args()
    build()
    scratch = Scratch()
    with scratch:
        header("Times", "First (s)", "Second (s)", "Ratio", "Aim")
        measures()
        links(Bench.of(arguments.baseline, scratch))
        if arguments.earlier:
            traces(arguments.earlier, scratch)


if __name__ == "__main__":
    main()
