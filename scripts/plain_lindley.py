"""The baseline for M/M/1: Lindley's recursion in numpy. It prints its seconds, and the tail at each level.

python3 scripts/plain_lindley.py LOAD JOBS LEVEL...
"""

import sys
import time

import numpy as np


def main() -> None:
    """A job's wait is the walk of the sizes less the gaps, above its lowest point so far."""
    load, jobs, levels = float(sys.argv[1]), int(sys.argv[2]), map(float, sys.argv[3:])
    start, rng = time.perf_counter(), np.random.default_rng(1)
    walk = np.cumsum(rng.exponential(1, jobs) - rng.exponential(1 / load, jobs))
    waits = walk - np.minimum(np.minimum.accumulate(walk), 0)
    tails = [np.count_nonzero(waits > level) / jobs for level in levels]
    print(time.perf_counter() - start, *tails)


if __name__ == "__main__":
    main()
