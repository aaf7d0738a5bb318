"""Draws scenarios over all kinds of source, weights, policies, loads and time scales."""

import math
import random
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

POLICIES = ["longest-queue-drop", "tail-drop", "partitioned"]


@dataclass(frozen=True)
class Source:
    """One entry of a class, and what a scenario is scaled by."""

    keys: str
    mean: float
    events: float
    """Changes of rate per unit time."""
    time: float
    """How long a burst lasts."""
    states: float = math.inf
    """Of its Markov chain, if it has one."""


@dataclass(frozen=True)
class Drawn:
    """A scenario, and what the audit has to know about it."""

    family: str
    text: str
    capacity: float
    load: float
    buffer: float | None
    events: float
    states: float
    alone: str | None
    """If class `a` is a lone queue, beside a neighbour that is always busy or has no weight: that queue."""
    means: tuple[float, ...] = ()
    """Of the classes."""


def between(rng: random.Random, low: float, high: float) -> float:
    """Uniform in the logarithm, to four digits."""
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.4g}")


def period(law: str, mean: float, rng: random.Random) -> str:
    """A period of this law and mean."""
    if law == "pareto":
        shape = between(rng, 1.3, 3.5)
        return f'{{ dist = "pareto", shape = {shape}, scale = {mean * (shape - 1) / shape} }}'
    if law == "weibull":
        shape = between(rng, 0.4, 2.5)
        scale = mean / math.gamma(1 + 1 / shape)
        return f'{{ dist = "weibull", shape = {shape}, scale = {scale} }}'
    if law == "lognormal":
        sigma = between(rng, 0.3, 1.6)
        return f'{{ dist = "lognormal", mu = {math.log(mean) - sigma**2 / 2}, sigma = {sigma} }}'
    return f'{{ dist = "deterministic", value = {mean} }}' if law == "deterministic" else str(mean)


def on_off(*laws: str) -> Callable[[random.Random, float], Source]:
    """Makes on-off sources whose on periods have one of these laws."""

    def draw(rng: random.Random, time: float) -> Source:
        law = rng.choice(laws)
        count = rng.choice([1, 1, 2, 3, 5, 10, 40])
        off, peak = time * between(rng, 0.3, 30), between(rng, 0.5, 5) / math.sqrt(count)
        periods = f"on = {period(law, time, rng)}, off = "
        periods += period(law if rng.random() < 0.3 else "exponential", off, rng)
        keys = f'kind = "on-off", count = {count}, peak = {peak}, {periods}'
        states = count + 1 if law == "exponential" else math.inf
        cycles = count / (time + off)
        return Source(keys, cycles * time * peak, 2 * cycles, time, states)

    return draw


def markov(rng: random.Random, time: float) -> Source:
    """Three states in a row, of which the last may be rare and long."""
    up, down = between(rng, 0.1, 1) / time, 1 / time
    back = between(rng, 0.01, 1) / time
    on = back * between(rng, 0.003, 1)
    rates = [0, between(rng, 0.5, 2), between(rng, 1, 5)]
    weights = [1, up / down, up / down * on / back]
    generator = [[-up, up, 0], [down, -down - on, on], [0, back, -back]]
    mean = sum(weight * rate for weight, rate in zip(weights, rates, strict=True)) / sum(weights)
    events = sum(-weights[state] * generator[state][state] for state in range(3)) / sum(weights)
    keys = f'kind = "markov", rates = {rates}, generator = {generator}'
    return Source(keys, mean, events, time, 3)


def constant(rng: random.Random, time: float) -> Source:
    """A steady rate."""
    rate = between(rng, 0.1, 2)
    return Source(f'kind = "constant", rate = {rate}', rate, 0, time, 1)


def fbm(rng: random.Random, _: float) -> Source:
    """Fractional Brownian motion, rough or with long memory."""
    mean, hurst = between(rng, 0.5, 3), round(rng.uniform(0.25, 0.9), 2)
    variance = mean**2 * between(rng, 0.03, 1)
    keys = f'kind = "fbm", mean = {mean}, variance = {variance}, hurst = {hurst}'
    return Source(keys, mean, 1, 1)


def ou(rng: random.Random, time: float) -> Source:
    """A Gaussian rate with one time scale."""
    mean = between(rng, 0.5, 3)
    variance = mean**2 * between(rng, 0.03, 0.5)
    keys = f'kind = "ou", mean = {mean}, variance = {variance}, timescale = {time}'
    return Source(keys, mean, 1, time)


def poisson(rng: random.Random, time: float) -> Source:
    """Jobs that are as large as they are rare."""
    size, rate = time * between(rng, 0.3, 3), between(rng, 0.05, 3) / time
    return Source(f'kind = "poisson", rate = {rate}, size = {size}', rate * size, 1, time)


FAMILIES: dict[str, list[Callable[[random.Random, float], Source]]] = {
    "markov": [on_off("exponential"), on_off("exponential"), markov],
    "gaussian": [fbm, fbm, ou],
    "poisson": [poisson],
    "heavy-tailed": [on_off("pareto")],
    "general": [on_off("weibull", "lognormal", "deterministic")],
}
FAMILIES["mixed"] = [maker for makers in FAMILIES.values() for maker in makers]


def class_table(name: str, weight: float, sources: list[Source]) -> str:
    """One `[[class]]`."""
    entries = ", ".join(f"{{ {source.keys} }}" for source in sources)
    return f'[[class]]\nname = "{name}"\nweight = {weight}\nsource = [{entries}]\n'


def near_full_load(rng: random.Random) -> Drawn:
    """A class with an exact truth in an unlimited buffer. It is near full load itself, or a neighbour without
    weight takes the link there. Its levels reach far into the tail."""
    law = rng.choice(["pareto", "pareto", "lognormal", "weibull", "exponential"])
    off = between(rng, 0.5, 20)
    mean, peak = 1, 1 + off
    keys = f'kind = "on-off", peak = {peak}, on = {period(law, 1, rng)}, off = {off}'
    load = 1 - between(rng, 1e-3, 0.05)
    has_neighbour = rng.random() < 0.5
    own_load = rng.uniform(max(0.3, 1.2 / peak), 0.9) if has_neighbour else load
    capacity = mean / own_load
    work = (peak - capacity) / (1 - own_load)
    levels = [float(f"{work * factor:.3g}") for factor in (0.03, 0.5, 4, 20)]
    text = f"link.capacity = {capacity}\nmeasure.levels = {levels}\n" + class_table("a", 1, [Source(keys, mean, 0, 1)])
    if not has_neighbour:
        return Drawn("near full load", text, capacity, load, None, 2 / peak, 2, None)
    half = (load * capacity - mean) / 2
    heavy = f'kind = "on-off", peak = {2 * half}, on = {period("pareto", 5, rng)}, off = 5'
    smooth = f'kind = "fbm", mean = {half}, variance = {(half / 8) ** 2}, hurst = {rng.uniform(0.6, 0.9):.2f}'
    jobs = f'kind = "poisson", rate = 0.5, size = {2 * half}, slot = {between(rng, 1, 10)}'
    neighbour = [Source(each, half, 0, 1) for each in rng.sample([heavy, smooth, jobs], 2)]
    return Drawn("near full load", text + class_table("b", 0, neighbour), capacity, load, None, 1 + 2 / peak, 2, text)


def scheduled(drawn: Drawn, rng: random.Random) -> Drawn:
    """The same traffic under priorities, guarantees, ceilings, a group, or dynamic thresholds."""
    means = dict(zip("abcdef", drawn.means, strict=False))
    inside = [name for name in means if rng.random() < 0.4]

    def keys(mean: float, room: float) -> str:
        guarantee = room * rng.random() * (rng.random() < 0.4)
        ceiling = max(guarantee, mean * between(rng, 0.7 if drawn.buffer else 1.15, 4))
        lines = f"priority = {int(rng.random() < 0.3)}\nguarantee = {guarantee}\n"
        return lines + f"ceiling = {ceiling}\n" * (rng.random() < 0.4)

    text, part = drawn.text, drawn.capacity / len(means)
    for name, mean in means.items():
        line = f'name = "{name}"\n'
        text = text.replace(line, line + keys(mean, part) + 'group = "g"\n' * (name in inside))
    if inside:
        text += '[[group]]\nname = "g"\n' + keys(sum(means[name] for name in inside), part * len(inside))
    if drawn.buffer and rng.random() < 0.5:
        text = re.sub('policy = "[a-z-]*"', f'policy = "dynamic-threshold", alpha = {between(rng, 0.25, 8)}', text)
    return replace(drawn, family="scheduled", text=text)


def draw(seed: int) -> Drawn:
    """The scenario of this seed."""
    rng = random.Random(seed)
    if seed % 20 == 6:
        return near_full_load(rng)
    family = rng.choice(["markov", *FAMILIES])
    decades = rng.choice([0.5, 0.5, 1, 1, 2, 3, 6])

    def source(makers: list[Callable[[random.Random, float], Source]]) -> Source:
        return rng.choice(makers)(rng, between(rng, 1, 10**decades))

    has_greedy = rng.random() < 0.15
    count = 1 if has_greedy else rng.choice([1, 1, 2, 2, 2, 3, 3, 4, 5, 6])
    makers = FAMILIES[family]
    classes = [[source(makers)] for _ in range(count)]
    for sources in classes:
        sources += [source([*makers, constant])] if rng.random() < 0.25 else []
    weights = [between(rng, 1, rng.choice([3, 100])) for _ in classes]
    weights[1:] = [0 if rng.random() < 0.15 else weight for weight in weights[1:]]
    rng.shuffle(weights)
    everything = [source for sources in classes for source in sources]
    light, usual, over = between(rng, 0.01, 0.3), rng.uniform(0.3, 0.97), rng.uniform(1, 1.5)
    load = rng.choices([light, usual, over], [1, 7, 2])[0]
    capacity = float(f"{sum(source.mean for source in everything) / load:.5g}")
    burst = rng.choice([source for source in everything if source.events > 0])
    work = burst.time * max(burst.mean, min(capacity, 2))
    is_limited = has_greedy or load > 0.98 or family == "heavy-tailed" or rng.random() < 0.5
    buffer = between(rng, 0.3 * work, 30 * work) if is_limited else None

    levels = [float(f"{work * factor:.3g}") for factor in (0, 0.1, 0.5, 2, 8)]
    delays = [float(f"{work / capacity * factor:.3g}") for factor in (0.3, 3)]
    head = f"measure = {{ levels = {levels}, delays = {delays}, quantiles = [0.9, 0.999] }}\n"
    if buffer:
        policy = "partitioned" if has_greedy else rng.choice(POLICIES)
        head += f'buffer = {{ size = {buffer}, policy = "{policy}" }}\n'
    tables = "".join(map(class_table, "abcdef", weights, classes))
    alone = None
    if has_greedy:
        alone = f"link.capacity = {capacity}\n{head}{tables}"
        weight = weights[0] * between(rng, 0.1, 10)
        capacity *= 1 + weight / weights[0]
        greedy = Source(f'kind = "constant", rate = {2 * capacity}', 0, 0, 0)
        tables += class_table("greedy", weight, [greedy])
    slots = any("on-off" not in s.keys and s.states == math.inf for s in everything)
    events = slots + sum(s.events for s in everything if "on-off" in s.keys or s.states < math.inf)
    states = math.prod(source.states for source in everything)
    text = f"link.capacity = {capacity}\n{head}{tables}"
    means = tuple(sum(source.mean for source in sources) for sources in classes)
    return Drawn(family, text, capacity, load, buffer, events, states, alone, means)
