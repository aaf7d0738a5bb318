"""The plain programs that fluidq is timed against, and how two times are compared."""

import json
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness import Scratch, fluidq, timed

SIX_LEVELS = "measure.levels=[0,1,2,3,4,5]"
# A shared machine has slow spells. So both sides run in turn a few times, and each is given its fastest.
REPEATS = 5


@dataclass(frozen=True)
class Bench:
    """The baselines, and a folder for scenarios."""

    gps: str
    fbm: str
    scratch: Scratch

    @classmethod
    def of(cls, baseline: Path, scratch: Scratch) -> "Bench":
        """Compiles the baseline in this folder."""
        bench = cls(scratch.path("plain_gps"), str(baseline / "plain_fbm.py"), scratch)
        timed(["cc", "-O3", "-march=native", str(baseline / "plain_gps.c"), "-o", bench.gps, "-lm"])
        return bench

    def plain(self, capacity: float, size: str, horizon: float, classes: list[str]) -> float:
        """The baseline's seconds with six levels."""
        return timed([self.gps, str(capacity), size, str(horizon), "1", "1", "6", *classes]).seconds

    def markov(self, count: int, capacity: float, horizon: float, size: str = "inf") -> float:
        """The baseline's seconds on the three classes of on-off sources."""
        classes = [f".33,{count},1,2.5,1", f".4,{count},1.2,2.5,1", f".27,{count},.61,1,1"]
        return self.plain(capacity, size, horizon, classes)

    def pareto(self, capacity: float, size: int, horizon: float, classes: list[str]) -> float:
        """The baseline's seconds on Pareto sources in a shared buffer."""
        return timed([self.gps, str(capacity), str(size), str(horizon), "1", "1", "0", *classes]).seconds

    def gaussian(self, log2_slots: int) -> float:
        """The baseline's seconds on one fBm class."""
        return timed([sys.executable, self.fbm, "0.8", "1", str(log2_slots), *"012345"]).seconds

    def record(self, scenario: str, *settings: str) -> Any:  # noqa: ANN401
        """The `run.json` of a simulation."""
        fluidq("simulate", scenario, *settings, f"--out={self.scratch.path('events')}", threads=2)
        return json.loads(Path(self.scratch.path("events/run.json")).read_text())

    def events(self, scenario: str, *settings: str) -> int:
        """The events of a run, warm-ups included."""
        return int(self.record(scenario, *settings)["events"])


def in_turn(first: Callable[[], float], second: Callable[[], float], repeats: int = REPEATS) -> tuple[float, float]:
    """The least seconds of each, over a few turns."""
    turns = [(first(), second()) for _ in range(repeats)]
    return min(turn[0] for turn in turns), min(turn[1] for turn in turns)


def seconds(scenario: str, *settings: str) -> float:
    """Those of one simulation on one thread."""
    return fluidq("simulate", scenario, *settings).seconds
