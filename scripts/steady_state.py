"""The scenarios near full load, and those of rare events in mixes, that the benchmark times."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

from harness import ROOT, Row, lone_source

SLOT_ENDS = "measure.sampling=slot-end"
FIRST_OF_TWO = 'kind = "fbm", mean = 5, variance = 5, hurst = 0.7'
SECOND_OF_TWO = 'kind = "fbm", mean = 5, variance = 5, hurst = 0.8'
TWO_FBM = f"""link.load = 0.99
class = [
  {{ name = "a", weight = 0.6, source = [{{ {FIRST_OF_TWO} }}] }},
  {{ name = "b", weight = 0.4, source = [{{ {SECOND_OF_TWO} }}] }},
]
"""


@dataclass(frozen=True)
class Work:
    """One run to a precision."""

    text: str
    settings: list[str]
    metric: str = "tail"
    counts: Callable[[Row], bool] = lambda _: True
    """Whether a row is among those that the run is for."""


def fbm(hurst: float, load: float, tails: list[float]) -> Work:
    """One class, at the levels where the Gaussian lower bound is a fifth of each tail."""
    spare = 10 / load - 10
    kappa = hurst**hurst * (1 - hurst) ** (1 - hurst)
    deviations = [NormalDist().inv_cdf(1 - tail / (1 + 20 * (1 - hurst) ** 2)) for tail in tails]
    levels = [(each * kappa * 10**0.5 / spare**hurst) ** (1 / (1 - hurst)) for each in deviations]
    source = lone_source(f'kind = "fbm", mean = 10, variance = 10, hurst = {hurst}')
    return Work(source, [f"link.load={load}", f"measure.levels={levels}", SLOT_ENDS])


def pareto(shape: float, count: int) -> Work:
    """Sources at a load of 0.99, at the levels where one long period gives tails from 1e-1 to 1e-3."""
    activity = shape / (shape - 1) / (shape / (shape - 1) + 12)
    spare = 3 * count * activity / 99
    growth = 3 * (1 - activity) - spare
    factor = count * activity * (growth + spare) / spare / shape
    levels = [growth * (factor / tail) ** (1 / (shape - 1)) for tail in (1e-1, 1e-2, 1e-3)]
    on = f'{{ dist = "pareto", shape = {shape}, scale = 1 }}'
    source = lone_source(f'kind = "on-off", count = {count}, peak = 3, off = 12, on = {on}')
    return Work(source, ["link.load=0.99", f"measure.levels={levels}"])


def in_mix(text: str, name: str, level: float) -> Work:
    """One class at its own level. The run takes the others there too, however rare that is for them."""
    return Work(text, ["link.capacity=19", f"measure.levels=[{level}]"], counts=lambda cells: cells["class"] == name)


def steady_state_work() -> list[tuple[str, int, list[Work]]]:
    """Each row's name, its aim in units of the baseline, and its cases."""
    markov = (ROOT / "configs" / "markov-10.toml").read_text(encoding="utf-8").split("[measure]")[0]
    video = 'kind = "fbm", mean = 3, variance = 1, hurst = 0.7'
    mixed = markov + f'[[class]]\nname = "video"\nweight = 0.33\nsource = [{{ {video} }}]\n'
    levels = [("class1", 7.2), ("class2", 8.8), ("class3", 3.3), ("video", 4.2)]
    hursts = (0.6, 0.75, 0.9)
    common = [fbm(hurst, load, [1e-1, 1e-2, 1e-3]) for hurst in hursts for load in (0.9, 0.99, 0.999)]
    two = Work(
        TWO_FBM,
        ["measure.levels=[10, 50, 110, 1e6, 5e6, 2.2e7]", SLOT_ENDS],
        counts=lambda cells: cells["class"] != "a" or float(cells["x"]) < 1e3,
    )
    heavy = [pareto(shape, count) for shape in (1.2, 1.5, 1.8) for count in (1, 30)]
    delay = Work(markov, ["measure.levels=[]", "measure.delays=[0.77]"], "delay_tail")
    return [
        ("One fBm class, H 0.6 to 0.9, load 0.9 to 0.999, to 1e-3", 1, common),
        ("The same at load 0.99, near 1e-9", 2, [fbm(hurst, 0.99, [1e-9]) for hurst in hursts]),
        ("Two fBm classes at load 0.99, to 1e-3", 2, [two]),
        ("1 and 30 Pareto sources, shape 1.2 to 1.8, load 0.99, to 1e-3", 2, heavy),
        ("`markov-10` and an fBm class, each near 1e-9", 4, [in_mix(mixed, *each) for each in levels]),
        ("`markov-10`, delay tails", 2, [delay]),
    ]
