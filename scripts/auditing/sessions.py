"""M/G/∞ input. No sampler takes it, so its values are drawn no rarer than a plain run can reach.

Exponential sessions have the exact tails and crossing rates of their chain. With a buffer of 0, the loss is the mean
excess of a Poisson count over the capacity, whatever the law of the durations.
"""

import math
import random

from random_scenarios import between

from .case import Case, Key, Truth, UnsuitableError, key_of, rounded
from .periods import FURTHER_LAWS, LAWS, draw_period
from .program import Program
from .queues import RAREST_PLAIN, buffer_table, draw_load, level_of, predicted

CHAIN_ERROR = 1e-6
"""Relative, for the cut of the chain and for rounding."""
MOST_UNDER_WAY, MOST_IN_CHAIN = 1000, 30
"""The mean number of sessions. A chain needs several times as many states, and its solution their cube."""


def source(count: float, duration: object) -> str:
    """So many sessions of the rate 1 are under way, if their duration has the mean 1."""
    return f'{{ kind = "sessions", rate = {count}, peak = 1, duration = {duration} }}'


def scenario(capacity: float, keys: str, entry: str) -> str:
    """Of one class."""
    return f'link.capacity = {capacity}\n{keys}[[class]]\nname = "a"\nsource = [{entry}]\n'


def draw_bufferless(rng: random.Random) -> Case:
    """The capacity is up to three standard deviations over the mean."""
    count, law = between(rng, 0.05, MOST_UNDER_WAY), rng.choice([*LAWS, *FURTHER_LAWS])
    capacity = rounded(count + rng.uniform(0, 3) * math.sqrt(count))
    numbers = range(math.ceil(capacity), math.ceil(capacity + 12 * math.sqrt(count)) + 30)
    loss = sum((n - capacity) * math.exp(n * math.log(count) - count - math.lgamma(n + 1)) for n in numbers)
    if loss < RAREST_PLAIN * count:
        raise UnsuitableError
    truths: dict[Key, Truth] = {("a", "loss_rate", None): Truth.near(loss)}
    truths["a", "loss_ratio", None] = Truth.near(loss / count)
    text = scenario(capacity, "measure.levels = []\nbuffer.size = 0\n", source(count, draw_period(law, rng).table))
    return Case(f"{law}, buffer: zero", text, 2 * count, truths, capacity, count / capacity, 0, is_plain_gps=True)


def draw(rng: random.Random, program: Program) -> Case:
    """Half have a buffer of 0, and half are exponential."""
    if rng.random() < 0.5:
        return draw_bufferless(rng)
    count, load = between(rng, 0.1, MOST_IN_CHAIN), max(draw_load(rng, may_overload=False), 0.4)
    capacity, entry = count / load, source(count, 1)
    grid = [rounded(2 ** (step / 2) / (1 - load)) for step in range(-12, 10)]
    tails = predicted(program, "markov-exact", entry, capacity, grid, None)
    curve = [(level, tails["tail", level]) for level in grid if ("tail", level) in tails]
    if not curve or curve[0][1] < 10 * RAREST_PLAIN:
        raise UnsuitableError
    level = rounded(level_of(curve, between(rng, 10 * RAREST_PLAIN, curve[0][1])))
    buffer = rounded(level * between(rng, 1.1, 2)) if rng.random() < 0.5 else None
    keys = f"measure.levels = [0, {level}]\nmeasure.crossings = true\n{buffer_table(buffer, 'tail-drop')}"
    text = scenario(capacity, keys, entry)
    rows = program.run("predict", text, "--method=markov-exact").rows
    truths = {key_of(cells): Truth.near(float(cells["predicted"]), CHAIN_ERROR) for cells in rows}
    truths = {key: truth for key, truth in truths.items() if key[1] != "loss_ratio" or truth.low > RAREST_PLAIN}
    return Case("exponential", text, 2 * count, truths, capacity, load, buffer, is_plain_gps=True)
