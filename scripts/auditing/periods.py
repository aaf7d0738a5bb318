"""The laws of a period."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass

from random_scenarios import between

LAWS = ("pareto", "pareto", "pareto", "lognormal", "lognormal", "weibull", "deterministic")
"""Pareto shapes span the most kinds of behaviour. Exponential periods belong to the Markov families."""
FURTHER_LAWS = ("gamma", "hyperexponential", "lomax", "uniform", "empirical", "truncated")


@dataclass(frozen=True)
class Period:
    """The law of a length."""

    table: str
    """As a scenario gives it."""
    tail: Callable[[float], float]


def normal_tail(z: float) -> float:
    """Of the standard normal law."""
    return math.erfc(z / math.sqrt(2)) / 2


def draw_period(law: str, rng: random.Random, mean: float = 1) -> Period:
    """A period of one of the `LAWS`, with this mean."""
    if law == "pareto":
        shape = between(rng, 1.2, 8)
        scale = mean * (shape - 1) / shape
        table = f'{{ dist = "pareto", shape = {shape}, scale = {scale} }}'
        return Period(table, lambda time: (scale / max(time, scale)) ** shape)
    if law == "lognormal":
        sigma = between(rng, 0.3, 2)
        mu = math.log(mean) - sigma**2 / 2
        table = f'{{ dist = "lognormal", mu = {mu}, sigma = {sigma} }}'
        return Period(table, lambda time: normal_tail((math.log(time) - mu) / sigma))
    if law == "weibull":
        shape = between(rng, 0.35, 2.5)
        scale = mean / math.gamma(1 + 1 / shape)
        table = f'{{ dist = "weibull", shape = {shape}, scale = {scale} }}'
        return Period(table, lambda time: math.exp(-((time / scale) ** shape)))
    if law in FURTHER_LAWS:
        return draw_further(law, rng, mean)
    return Period(f'{{ dist = "deterministic", value = {mean} }}', lambda time: float(time < mean))


def gamma_tail(shape: float, x: float) -> float:
    """For the scale 1, and a shape that is whole or a half."""
    first = shape % 1 or 1
    orders = (first + step for step in range(int(shape - first)))
    terms = (math.exp(order * math.log(x) - x - math.lgamma(order + 1)) for order in orders)
    return (math.exp(-x) if first == 1 else math.erfc(math.sqrt(x))) + sum(terms)


def draw_further(law: str, rng: random.Random, mean: float) -> Period:
    """A period of one of the `FURTHER_LAWS`, with this mean."""
    if law == "gamma":
        shape = rng.choice([0.5, 1.5, 2, 3, 7.5, 20])
        table = f'{{ dist = "gamma", shape = {shape}, mean = {mean} }}'
        return Period(table, lambda time: gamma_tail(shape, shape * time / mean))
    if law == "lomax":
        shape = between(rng, 1.2, 8)
        scale = mean * (shape - 1)
        table = f'{{ dist = "lomax", shape = {shape}, scale = {scale} }}'
        return Period(table, lambda time: (1 + time / scale) ** -shape)
    if law == "uniform":
        low = mean * rng.choice([0, rng.random()])
        table = f'{{ dist = "uniform", low = {low}, high = {2 * mean - low} }}'
        return Period(table, lambda time: min(max((2 * mean - low - time) / (2 * (mean - low)), 0), 1))
    if law == "truncated":
        shape, ratio = between(rng, 0.5, 3), between(rng, 3, 1e4)
        beyond = ratio**-shape
        scale = mean * (1 - beyond) * (1 - shape) / (shape * (ratio * beyond - 1))
        table = f'{{ dist = "pareto", shape = {shape}, scale = {scale}, max = {scale * ratio} }}'
        return Period(table, lambda time: max((scale / max(time, scale)) ** shape - beyond, 0) / (1 - beyond))
    # Two lengths, of which the longer may be very rare.
    chance, ratio = between(rng, 1e-5, 0.5), between(rng, 2, 1e3)
    short = mean / (1 - chance + chance * ratio)
    parts = [(1 - chance, short), (chance, short * ratio)]
    lists = f"probabilities = {[part[0] for part in parts]}, {{}} = {[part[1] for part in parts]}"
    if law == "empirical":
        table = f'{{ dist = "empirical", {lists.format("values")} }}'
        return Period(table, lambda time: sum(share for share, value in parts if value > time))
    table = f'{{ dist = "hyperexponential", {lists.format("means")} }}'
    return Period(table, lambda time: sum(share * math.exp(-time / value) for share, value in parts))


def first_time_under(curve: Callable[[float], float], rarity: float) -> float:
    """Where a curve that ends by falling has come under this rarity, from time 1 on, to within a tenth."""
    time = 1.0
    while curve(time) > rarity:
        time *= 1.1
    return time
