"""The laws of a period."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass

from random_scenarios import between

LAWS = ("pareto", "pareto", "pareto", "lognormal", "lognormal", "weibull", "deterministic")
"""Pareto shapes span the most kinds of behaviour. Exponential periods belong to the Markov families."""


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
    return Period(f'{{ dist = "deterministic", value = {mean} }}', lambda time: float(time < mean))


def first_time_under(curve: Callable[[float], float], rarity: float) -> float:
    """Where a curve that ends by falling has come under this rarity, from time 1 on, to within a tenth."""
    time = 1.0
    while curve(time) > rarity:
        time *= 1.1
    return time
