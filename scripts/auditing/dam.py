"""The queue of one on-off source with any on period and exponential off periods.

While the source is off, the unlimited queue has the tail ψ of M/G/1, which `pollaczek-khinchine` solves. A buffer B
conditions that law on being under B (Takács), and loses the share (1 − ρ)·ψ(B)/(ρ·(1 − ψ(B))) of the bursts. Each
level is crossed as often upwards as downwards, which gives the law while the source is on.
"""

import math
from collections.abc import Iterator
from itertools import accumulate, pairwise

from .case import Truth
from .periods import Period
from .program import Program
from .queues import Curve, Queue, Solution, predicted

SOLVER_ERROR = 2e-3
"""The most that docs/methods/heavy-tails.md allows `pollaczek-khinchine` and `finite-dam`, relative to the value."""
BEYOND_REACH = 1e-20
"""A buffer past the level of this rarity counts as unlimited. The solver would take seconds to say so."""
MEAN_PIECES = 40
"""The mean in a buffer is the integral of the tail, over so many pieces that shrink by √2 towards level 0, or as many
as bring the first under one burst."""
GAUSS_PLACES = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))
"""Of the two-point rule on each piece."""
TIMES = [0, *(1.15**power for power in range(-40, 265))]
"""From 0.004 to 1e16 mean periods. A Pareto tail may be far from 1e-12 there, but no user asks further."""
CURVE_STRIDE, EXPONENT_ROUNDS, MOST_EXPONENT = 3, 12, 100
"""A rough tail is taken at every third time. Its exponent is sought under 100, to within 0.03."""


def rough_psi(period: Period, rho: float) -> Iterator[tuple[float, float]]:
    """ψ to a small factor, by the time that an on period takes to add the level. It is the chance of one long period,
    and Cramér's exponential for the sum of the shorter ones. The solver would take seconds for the whole curve."""
    cells = [((low + high) / 2, (high - low) * period.tail((low + high) / 2)) for low, high in pairwise(TIMES)]
    beyond = list(accumulate(mass for _, mass in reversed(cells)))[::-1]
    for count in range(1, len(cells) * (rho < 1), CURVE_STRIDE):
        low, high, time = 0.0, float(MOST_EXPONENT), TIMES[count]
        for _ in range(EXPONENT_ROUNDS):
            exponent = (low + high) / 2
            gain = sum(mass * math.expm1(exponent * age / time) for age, mass in cells[:count])
            low, high = (exponent, high) if gain < (1 - rho) / rho + beyond[count] else (low, exponent)
        one = rho * beyond[count] / (1 - rho + rho * beyond[count])
        yield time, min(rho, one + rho * math.exp(-low))
        if one + math.exp(-low) < BEYOND_REACH:
            return


class Dam(Queue):
    """A source whose on periods have mean 1."""

    def __init__(self, program: Program, period: Period, activity: float, capacity: float, load: float) -> None:
        self.program, self.period, self.activity, self.capacity, self.load = program, period, activity, capacity, load
        self.offered = load * capacity
        peak, off = self.offered / activity, 1 / activity - 1
        self.burst = peak - capacity
        self.excess = self.burst * activity
        self.rho = self.burst / (off * capacity)
        self.events = 2 * activity
        self.entry = f'{{ kind = "on-off", peak = {peak}, on = {period.table}, off = {off} }}'
        self.tail_over_psi = (1 - activity) * peak / self.burst
        self.rough = [(self.burst * time, self.tail_over_psi * psi) for time, psi in rough_psi(period, self.rho)]

    def curve(self) -> Curve:
        return self.rough

    def rough_loss_ratio(self, buffer: float, tail: float) -> float:
        return self.excess * (1 - self.rho) / self.rho * tail / self.tail_over_psi / self.offered

    def solve(self, levels: list[float], buffer: float | None) -> Solution:
        if buffer == 0:
            return Solution({}, None, Truth.near(self.excess))
        if self.load >= 1:
            loss = predicted(self.program, "finite-dam", self.entry, self.capacity, [], buffer).get(("loss_rate", None))
            return Solution({}, None, Truth.near(loss, SOLVER_ERROR) if loss else None)
        if buffer is not None and (buffer < self.rough[-1][0] or self.rough[-1][1] > BEYOND_REACH):
            return self.solve_limited(levels, buffer)
        values = predicted(self.program, "pollaczek-khinchine", self.entry, self.capacity, levels, None)
        tails = {x: Truth.near(values["tail", x], SOLVER_ERROR) for x in levels if ("tail", x) in values}
        mean = values.get(("mean_queue", None)) if buffer is None else None
        return Solution(tails, Truth.near(mean) if mean else None, Truth.near(0))

    def solve_limited(self, levels: list[float], buffer: float) -> Solution:
        """With a buffer that matters, under a load of 1."""
        count = max(MEAN_PIECES, math.ceil(2 * math.log2(buffer / self.burst)) + 1)
        edges = [0, *(buffer / 2 ** (piece / 2) for piece in reversed(range(count)))]
        pieces = pairwise(edges)
        nodes = {low + place * (high - low): (high - low) / 2 for low, high in pieces for place in GAUSS_PLACES}
        wanted = sorted({*levels, *nodes, buffer})
        values = predicted(self.program, "pollaczek-khinchine", self.entry, self.capacity, wanted, None)
        if any(("tail", level) not in values for level in wanted):
            return Solution({})
        psi = {level: values["tail", level] / self.tail_over_psi for level in wanted}
        lost = (1 - self.rho) * psi[buffer] / (self.rho * (1 - psi[buffer]))
        full = self.activity * lost

        def tail(level: float) -> float:
            return self.tail_over_psi * (psi[level] - psi[buffer]) / (1 - psi[buffer]) + full

        def truth(level: float) -> Truth:
            error = SOLVER_ERROR * (tail(level) + self.tail_over_psi * psi[buffer])
            return Truth(tail(level), tail(level), error)

        mean = sum(weight * tail(level) for level, weight in nodes.items())
        return Solution(
            {level: truth(level) for level in levels},
            Truth.near(mean, 2 * SOLVER_ERROR),
            Truth.near(lost * self.excess, SOLVER_ERROR),
        )


class Jobs(Dam):
    """M/G/1 with jobs of mean 1. It is the limit of a source that is ever faster and more seldom on."""

    def __init__(self, program: Program, size: Period, capacity: float, load: float) -> None:
        self.program, self.capacity, self.load, self.rho = program, capacity, load, load
        self.offered = self.excess = load * capacity
        self.activity, self.burst, self.tail_over_psi = 0, 1, 1
        self.events = 2 * self.offered
        self.entry = f'{{ kind = "poisson", rate = {self.offered}, size = {size.table}, slot = 0 }}'
        self.rough = list(rough_psi(size, load))
