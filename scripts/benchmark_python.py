"""Times the installed Python package: what a call adds, `generate` beside `stochastic`, memory, and Ctrl-C.

    python3 scripts/benchmark_python.py

It needs the package, and stochastic.
"""

import os
import resource
import signal
import threading
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from harness import header, row
from stochastic.processes.noise import FractionalGaussianNoise

import fluidq

FBM = {
    "link": {"capacity": 1},
    "class": [{"name": "a", "source": [{"kind": "fbm", "mean": 0, "variance": 1, "hurst": 0.8}]}],
}
ENDLESS = {"simulation.horizon": 1e12}


def fastest(work: Callable[[], object], repeats: int) -> float:
    """Its least seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def by_stochastic(paths: int, slots: int) -> None:
    """One generator keeps its eigenvalues for all the paths."""
    generator = FractionalGaussianNoise(hurst=0.8, t=slots)
    for _ in range(paths):
        generator.sample(slots)


def small_call() -> object:
    """One whose own work is next to nothing."""
    return fluidq.predict("voice-data", methods="heavy-traffic", overlays={"mine": lambda query: query.x}).rows


def interruption(task: Callable[[], object]) -> float:
    """The seconds from a SIGINT to the KeyboardInterrupt."""
    start = time.perf_counter()
    threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
    try:
        task()
    except KeyboardInterrupt:
        return time.perf_counter() - start - 0.3
    raise SystemExit("a task ended before it was interrupted")


def main() -> None:
    """Prints the table. Memory goes first, while its peak is still low."""
    warnings.simplefilter("ignore", fluidq.FluidqWarning)
    header("What", "Measured", "Aim")
    peaks = []
    for _ in range(2):
        seconds = fastest(small_call, 1000)
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000)
    row("A whole small call, with a formula and its rows", f"{1000 * seconds:.1f} ms", "under 5")
    row("Growth of memory over 1,000 more", f"{peaks[1] - peaks[0]:.1f} MB", "0")
    for paths, power, aim in [(1, 24, 4), (64, 18, 12)]:
        theirs = fastest(partial(by_stochastic, paths, 2**power), 2)
        ours = [fastest(partial(fluidq.generate, FBM, 1, 2**power, paths=paths, threads=count), 5) for count in (1, 2)]
        ratios = " and ".join(f"{theirs / each:.1f}" for each in ours)
        row(
            f"{paths} × 2^{power} slots of fBm, against {theirs:.2f} s of `stochastic`, on 1 and 2 threads",
            f"{ratios} times as fast",
            str(aim),
        )
    tasks: list[Callable[[], object]] = [
        partial(fluidq.run, "markov-10", set=ENDLESS),
        partial(fluidq.predict, "markov-10", set={"sweep.link.load": [0.5, 0.6, 0.7, 0.8]}),
        partial(fluidq.stress, "gaussian-fair"),
        partial(fluidq.size, "admission-1", "capacity", set=ENDLESS),
        partial(fluidq.generate, "markov-10", 1e6, 10**5),
        partial(fluidq.fit, np.random.default_rng(1).exponential(size=10**7)),
    ]
    row("The slowest answer to Ctrl-C, of six tasks", f"{max(map(interruption, tasks)):.2f} s", "under 0.5")


if __name__ == "__main__":
    main()
