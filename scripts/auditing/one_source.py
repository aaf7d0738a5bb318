"""One on-off or Poisson source: alone, at the top priority, or under a ceiling that is also its guarantee."""

import random

from random_scenarios import FAMILIES, POLICIES, between, class_table

from . import starved
from .case import Case, UnsuitableError
from .dam import Dam, Jobs
from .lattice import Lattice
from .periods import FURTHER_LAWS, LAWS, draw_period
from .program import Program
from .queues import buffer_table, delay_truths, draw_buffer_kind, draw_load, draw_points, measure_table, truths_of

STARVED_SHARE, POISSON_SHARE = 0.1, 0.2
"""Of this family. The rest are on-off sources, which have the most shortcuts of their own."""
JOBS = " jobs"
"""After the name of a law, for jobs of such sizes in continuous time."""
DELAY_SHARE = 0.3
"""Of the scenarios, whose waits are measured too. That makes a run slower."""


def draw_queue(
    rng: random.Random, program: Program, law: str, kind: str, capacity: float, load: float
) -> Dam | Lattice:
    """The queue of one source of this law, for a buffer of this kind."""
    if law.endswith(JOBS):
        if kind == "zero":
            raise UnsuitableError
        return Jobs(program, draw_period(law.removesuffix(JOBS), rng), capacity, load)
    if law != "poisson":
        return Dam(program, draw_period(law, rng), min(load, 1) * between(rng, 0.03, 0.8), capacity, load)
    if kind in ("unlimited", "zero") and rng.random() < 0.6:
        return Lattice(1, rng.randint(2, 24), capacity, load)
    return Lattice(rng.randint(1, 6), 1, capacity, load)


def draw(rng: random.Random, program: Program) -> Case:
    """With the laws that most studies use."""
    if rng.random() < STARVED_SHARE:
        return starved.draw(rng)
    return draw_with("poisson" if rng.random() < POISSON_SHARE else rng.choice(LAWS), rng, program)


def draw_further_laws(rng: random.Random, program: Program) -> Case:
    """With each of the other laws of an on period."""
    return draw_with(rng.choice(FURTHER_LAWS), rng, program)


def draw_jobs(rng: random.Random, program: Program) -> Case:
    """M/G/1, with sizes of any law."""
    return draw_with(rng.choice([*LAWS, *FURTHER_LAWS]) + JOBS, rng, program)


def draw_with(law: str, rng: random.Random, program: Program) -> Case:
    """Class `a` is served at a constant rate, whatever its neighbour does."""
    place = rng.choice(["alone", "alone", "top priority", "under a ceiling"])
    kind = draw_buffer_kind(rng, is_limited=False)
    load = draw_load(rng, may_overload=kind in ("rare loss", "zero") and law != "poisson")
    service = capacity = 1.0
    keys, others, events = "", "", 0.0
    if place != "alone":
        # Negative Gaussian work adds to the capacity, which only a ceiling keeps from class `a`.
        families = [name for name in FAMILIES if place == "under a ceiling" or name not in ("gaussian", "mixed")]
        neighbour = rng.choice(FAMILIES[rng.choice(families)])(rng, between(rng, 0.3, 100))
        others, events = class_table("b", 1, [neighbour]), neighbour.events
        room = neighbour.mean / rng.uniform(0.5, 0.99)
        if place == "top priority":
            keys = "priority = 1\n"
            service = capacity = room / (1 - load) if kind == "unlimited" else room * between(rng, 1, 10)
        else:
            service = room * between(rng, 0.1, 10)
            keys, capacity = f"guarantee = {service}\nceiling = {service}\n", service + room
    queue = draw_queue(rng, program, law, kind, service, load)
    levels, buffer = draw_points(queue, kind, rng)
    truths = truths_of("a", queue, queue.solve(levels, buffer))
    if rng.random() < DELAY_SHARE:
        truths |= delay_truths("a", truths, service)
    policy = "partitioned" if others else rng.choice(POLICIES)
    text = f"link.capacity = {capacity}\n{measure_table(levels, truths)}{buffer_table(buffer, policy)}"
    text += f'[[class]]\nname = "a"\n{keys}source = [{queue.entry}]\n{others}'
    words = f"{law}, {place}, buffer: {kind}"
    return Case(words, text, events + queue.events, truths, capacity, load, buffer, is_plain_gps=not others)
