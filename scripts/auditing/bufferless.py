"""Many on-off sources with any periods, on a link with no buffer.

The loss rate is the mean excess of their summed rate over the capacity. That depends on each source only through its
share of time on, so it is a sum over binomial counts, whatever the laws of the periods.
"""

import math
import random
from itertools import product

from random_scenarios import between

from .case import Case, Key, Truth, UnsuitableError, rounded
from .periods import LAWS, draw_period
from .program import Program
from .queues import COMMONEST, RAREST

MOST_COPIES = 60
"""Of one source. Each has a clock of its own, so more only make a run slow."""
CAPACITIES = 200
"""Those among which a rarity is sought, from the mean rate to the peak."""


def binomial(count: int, chance: float) -> list[float]:
    """The chance of each number of copies being on."""
    return [math.comb(count, on) * chance**on * (1 - chance) ** (count - on) for on in range(count + 1)]


def draw(rng: random.Random, _: Program) -> Case:
    """One or two kinds of source in class `a`, whose on periods have mean 1."""
    entries, laws, events = [], [], 0.0
    for _kind in range(rng.randint(1, 2)):
        count, peak, off = round(between(rng, 2, MOST_COPIES)), between(rng, 0.3, 3), between(rng, 0.5, 30)
        on_table = draw_period(rng.choice(LAWS), rng).table
        off_table = draw_period(rng.choice(LAWS), rng, mean=off).table if rng.random() < 0.6 else off
        entries.append(f'{{ kind = "on-off", count = {count}, peak = {peak}, on = {on_table}, off = {off_table} }}')
        laws.append([(on * peak, chance) for on, chance in enumerate(binomial(count, 1 / (1 + off)))])
        events += 2 * count / (1 + off)
    rates = [(sum(rate for rate, _ in parts), math.prod(chance for _, chance in parts)) for parts in product(*laws)]
    mean, peak = sum(rate * chance for rate, chance in rates), rates[-1][0]

    def loss(capacity: float) -> float:
        return sum((rate - capacity) * chance for rate, chance in rates if rate > capacity)

    rarity = between(rng, RAREST, COMMONEST)
    capacities = (rounded(mean + (peak - mean) * step / CAPACITIES) for step in range(CAPACITIES))
    capacity = next((capacity for capacity in capacities if loss(capacity) < rarity * mean), None)
    if capacity is None or loss(capacity) < RAREST * mean:
        raise UnsuitableError
    lost = Truth.near(loss(capacity))
    truths: dict[Key, Truth] = {("a", "loss_rate", None): lost, ("a", "loss_ratio", None): lost.times(1 / mean)}
    text = f'link.capacity = {capacity}\nmeasure.levels = []\nbuffer.size = 0\n[[class]]\nname = "a"\n'
    text += f"source = [{', '.join(entries)}]\n"
    return Case(
        f"kinds of source: {len(entries)}", text, events, truths, capacity, mean / capacity, 0, is_plain_gps=True
    )
