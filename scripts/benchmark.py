"""Times fluidq beside the plain baselines, in one run and on the same horizons and levels.

    python3 scripts/benchmark.py BASELINE_FOLDER [PART...]

The folder holds plain_gps.c and plain_fbm.py. The parts are simulation, traffic, scaling, schedulers,
networks, analysis, rare, steady, regions, answers, stresses, decisions and wide; the default is all. It needs a
C compiler, numpy and GNU time.
"""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from answers import answers, decisions, stresses, wide
from baselines import REPEATS, SIX_LEVELS, Bench, in_turn, seconds
from harness import (
    ROOT,
    Scratch,
    build,
    command_line,
    fluidq,
    half_width,
    header,
    lone_source,
    megabytes,
    row,
    timed,
)
from steady_state import steady_state_work

D1_CLASSES = [".3,1,4,24,-1.6", ".1,1,2,27,-1.5", ".3,1,2,24,-1.6", ".2,1,3,27,-1.5", ".1,1,1,24,-1.6"]
TEN_SOURCES = 'kind = "on-off", count = 10, peak = 1, on = 1, off = 2.5'
FBM = 'kind = "fbm", mean = 0, variance = 1, hurst = 0.8'
FIRST = "class.class3.priority=1"


def simulation(bench: Bench) -> None:
    """The simulator against the baselines, on one thread."""
    header("Work", "Baseline (s)", "fluidq (s)", "Ratio", "Aim", "ns per event", "Floor (ns)", "MB")
    example = ["cargo", "run", "--release", "--quiet", f"--manifest-path={ROOT / 'Cargo.toml'}", "--example=floor"]
    floors = dict(line.split(",") for line in timed(example).output.splitlines())

    def compare(name: str, aim: str, baseline: Callable[[], float], scenario: str, *settings: str) -> None:
        theirs, ours = in_turn(baseline, lambda: fluidq("simulate", scenario, *settings).seconds)
        each = f"{1e9 * ours / bench.events(scenario, *settings):.1f}"
        kind = "markov" if "markov" in name else "pareto" if "pareto" in name.lower() else "gaussian"
        memory = f"{megabytes(command_line('simulate', scenario, *settings)):.0f}"
        row(name, f"{theirs:.2f}", f"{ours:.3f}", f"{theirs / ours:.1f}", aim, each, floors[kind], memory)

    horizon = "simulation.horizon"
    compare("`markov-10`", "25", lambda: bench.markov(10, 15.1, 2e6), "markov-10", f"{horizon}=2e6", SIX_LEVELS)
    compare("`markov-100`", "25", lambda: bench.markov(100, 120.1, 2e5), "markov-100", f"{horizon}=2e5", SIX_LEVELS)
    tight, busy = (10 / 3.5 + 12 / 3.5 + 3.05) / 0.95, ("link.load=0.95", f"{horizon}=1e6", SIX_LEVELS)
    compare("`markov-10`, load 0.95", "6", lambda: bench.markov(10, tight, 1e6), "markov-10", *busy)

    def sizes(largest: int) -> float:
        return sum(bench.pareto(2.5, size, 2e7, D1_CLASSES) for size in range(100, largest + 1, 100))

    compare("`pareto-stable`, one size", "6", lambda: sizes(100), "pareto-stable", "buffer.size=100", f"{horizon}=2e7")
    compare("`pareto-stable`, ten sizes", "30", lambda: sizes(1000), "pareto-stable", f"{horizon}=2e7")

    source = 'kind = "on-off", peak = 1, on = { dist = "pareto", shape = 1.6, scale = 1 }, off = 24'
    classes = ",\n".join(f'{{ name = "c{index}", source = [{{ {source} }}] }}' for index in range(100))
    many = bench.scratch.write("many.toml", f"class = [{classes}]\n[link]\nload = 0.8\n[buffer]\nsize = 100")
    hundred, no_levels = ["1,1,1,24,-1.6"] * 100, ("measure.levels=[]", f"{horizon}=5e5")
    compare("100 Pareto classes, load 0.8", "5", lambda: bench.pareto(12.5, 100, 5e5, hundred), many, *no_levels)

    fbm = bench.scratch.write("fbm.toml", lone_source(FBM))
    slot_ends = ("measure.sampling=slot-end", f"{horizon}={2**26}", SIX_LEVELS)
    compare("one fBm class, 2^26 slots", "25", lambda: bench.gaussian(26), fbm, *slot_ends)
    compare("`gaussian-weights`, against 2^24 slots", "1", lambda: bench.gaussian(24), "gaussian-weights")
    finite = ("fbm-poisson-weights", f"{horizon}={2**24}")
    compare("`fbm-poisson-weights`, against 2^24 slots", "1.5", lambda: bench.gaussian(24), *finite)


def traffic(bench: Bench) -> None:
    """Sessions against on-off sources, and M/M/1 against Lindley's recursion in numpy, on one thread."""
    header("Work", "Against", "ns each", "fluidq (ns)", "Ratio", "Aim")
    pareto = ("pareto-stable", "buffer.size=100", "simulation.horizon=2e7")
    source = 'kind = "sessions", rate = 3333.3, peak = 1, duration = { dist = "pareto", shape = 1.5, scale = 1 }'
    many = bench.scratch.write("sessions.toml", lone_source(source))
    busy = (many, "link.load=0.99", "buffer.size=2000", "simulation.horizon=6000", "simulation.warmup=3", SIX_LEVELS)
    times = in_turn(partial(seconds, *pareto), partial(seconds, *busy))
    theirs, ours = (1e9 * time / bench.events(*run) for time, run in zip(times, (pareto, busy), strict=True))
    cells = [f"{theirs:.1f}", f"{ours:.1f}", f"{ours / theirs:.1f} times the cost", "3 or less"]
    row("An event of 10,000 Pareto sessions", "One of `pareto-stable`", *cells)

    jobs = 18_000_000
    source = 'kind = "poisson", rate = 0.9, size = { dist = "exponential", mean = 1 }, slot = 0'
    queue = (bench.scratch.write("jobs.toml", lone_source(source)), f"simulation.horizon={jobs / 0.9}", SIX_LEVELS)
    lindley = [sys.executable, str(Path(__file__).with_name("plain_lindley.py")), "0.9", str(jobs), *"012345"]
    times = in_turn(lambda: float(timed(lindley).output.split()[0]), partial(seconds, *queue))
    theirs, ours = (1e9 * time / jobs for time in times)
    cells = [f"{theirs:.1f}", f"{ours:.1f}", f"{theirs / ours:.1f} times as fast", "4"]
    row("A job of M/M/1 at load 0.9", "Lindley's recursion in numpy", *cells)


def scaling(bench: Bench) -> None:
    """How the time grows with threads, levels and classes."""
    header("Change", "Ratio", "Aim")

    def ratio(name: str, aim: str, first: Callable[[], float], second: Callable[[], float]) -> None:
        over, under = in_turn(first, second)
        row(name, f"{over / under:.2f}", aim)

    def markov(levels: str = SIX_LEVELS, threads: int = 1) -> float:
        return fluidq("simulate", "markov-10", levels, "simulation.horizon=2e7", threads=threads).seconds

    def pareto(threads: int) -> float:
        return fluidq("simulate", "pareto-stable", "simulation.horizon=1e8", threads=threads).seconds

    def classes(count: int) -> float:
        tables = "".join(f'[[class]]\nname = "c{index}"\nsource = [{{ {TEN_SOURCES} }}]\n' for index in range(count))
        scenario = bench.scratch.write("classes.toml", f"[link]\nload = 0.9\n{tables}")
        settings = (SIX_LEVELS, f"simulation.horizon={2e7 / count**2}")
        return fluidq("simulate", scenario, *settings).seconds / bench.events(scenario, *settings)

    ratio("speed of two threads over one, `markov-10`", "1.8 or more", markov, lambda: markov(threads=2))
    ratio("speed of two threads over one, `pareto-stable`", "1.8 or more", lambda: pareto(1), lambda: pareto(2))
    sixty = "measure.levels={from=0,to=4.917,step=0.08333}"
    ratio("time of 60 levels over 6, `markov-10`", "under 1.5", lambda: markov(sixty), markov)
    ratio("time per event of 100 classes over 10", "10 or less", lambda: classes(100), lambda: classes(10))


def schedulers(bench: Bench) -> None:
    """The time with a scheduler, over that of the same traffic and buffer under plain GPS, on one thread."""
    header("Link", "Plain GPS (s)", "Scheduled (s)", "Ratio", "Aim")

    def ratio(name: str, plain: list[str], scheduled: list[str]) -> None:
        under, over = in_turn(partial(seconds, *plain, SIX_LEVELS), partial(seconds, *scheduled, SIX_LEVELS))
        row(name, f"{under:.2f}", f"{over:.2f}", f"{over / under:.2f}", "2.5")

    light = ["markov-10", "simulation.horizon=4e6"]
    ratio("`markov-10`, class 3 first and capped at 5.5", light, [*light, FIRST, "class.class3.ceiling=5.5"])
    ratio("The same, capped at 4", light, [*light, FIRST, "class.class3.ceiling=4"])
    busy = ["markov-10", "simulation.horizon=5e5", "link.load=0.9", "buffer.size=10"]
    ratio("`markov-10` at load 0.9, dynamic thresholds in 10", busy, [*busy, "buffer.policy=dynamic-threshold"])
    tables = [f'[[class]]\nname = "c{index}"\nsource = [{{ {TEN_SOURCES} }}]\n' for index in range(16)]
    head = "link.load = 0.9\nsimulation.horizon = 1e5\n"
    groups = "".join(f'[[group]]\nname = "g{index}"\nweight = {index + 1}\n' for index in range(4))
    members = "".join(f'{table}group = "g{index // 4}"\n' for index, table in enumerate(tables))
    flat = bench.scratch.write("flat.toml", head + "".join(tables))
    ratio("4 groups of 4 classes, load 0.9", [flat], [bench.scratch.write("tree.toml", head + groups + members)])


def line_of_links(links: int, flows: int, hops: int, classes: int) -> str:
    """Flows of ten sources each, which start at every link in turn and take so many hops, or as many as are left."""
    text = "network.load = 0.8\n" + "".join(f'[[link]]\nname = "{link}"\ncapacity = 1\n' for link in range(links))
    text += "".join(f'[[class]]\nname = "{number}"\n' for number in range(classes))
    for flow in range(flows):
        route = [str(link) for link in range(flow % links, links)][:hops]
        text += f'[[flow]]\nname = "{flow}"\nclass = "{flow // links % classes}"\nroute = {route}\n'
        text += f"source = [{{ {TEN_SOURCES} }}]\n"
    return text


def networks(bench: Bench) -> None:
    """Networks against the baseline and against their size, and how their events multiply, on one thread."""
    header("Work", "Against", "Its seconds", "fluidq (s)", "Ratio", "Aim")
    capacity, horizon = (10 / 3.5 + 12 / 3.5 + 3.05) / 0.8, 5e5
    tandem = ("tandem", f"simulation.horizon={horizon}", SIX_LEVELS)
    theirs, ours = in_turn(lambda: 4 * bench.markov(10, capacity, horizon), partial(seconds, *tandem))
    row(
        "`tandem`",
        "Four runs of the baseline",
        f"{theirs:.2f}",
        f"{ours:.2f}",
        f"{theirs / ours:.1f} times as fast",
        "4",
    )
    small, large = (bench.scratch.write(f"{links}.toml", line_of_links(links, 10 * links, 4, 3)) for links in (10, 100))
    settings = ("simulation.horizon=1000", SIX_LEVELS)
    under, over = in_turn(partial(seconds, small, *settings), partial(seconds, large, *settings), repeats=2)
    # The routes near the end are shorter, so the large line has 3,940 hops and the small one 340.
    cells = [
        f"{under:.2f}",
        f"{over:.2f}",
        f"{over / under:.1f} times the time, for 11.6 times the hops",
        "In proportion",
    ]
    row("1,000 flows over 100 links", "100 flows over 10", *cells)
    print(f"\nThe large one takes {megabytes(command_line('simulate', large, *settings)):.0f} MB (aim: under 500).")

    header("Hops", "Load", "Changes at links per source event: exact", "With a resolution of 0.1")
    for hops, load in [(hops, load) for hops in (1, 2, 4, 8) for load in (0.5, 0.8, 0.95)]:
        line, figures = bench.scratch.write("line.toml", line_of_links(16, 16, hops, 1)), []
        for resolution in (0, 0.1):
            keys = (f"network.load={load}", f"simulation.resolution={resolution}", "simulation.horizon=2000")
            run = bench.record(line, *keys, "simulation.warmup=10", SIX_LEVELS)["points"][0]["simulation"]
            figures.append(f"{run['link_events'] / run['events']:.1f}")
        row(str(hops), str(load), *figures)


def analysis(bench: Bench) -> None:
    """The analytical methods, on one thread."""
    header("Prediction", "Seconds", "Aim")
    sources = bench.scratch.write("sources.toml", lone_source(TEN_SOURCES))
    four_hundred = ["class.only.source.1.count=400", "link.capacity=124.5", SIX_LEVELS, "--method=markov-exact"]
    bandwidths = ["--method=effective-bandwidth", "--method=effective-bandwidth-loss"]
    for name, aim, scenario, settings in [
        ("both effective-bandwidth methods, `markov-100`", "0.1", "markov-100", bandwidths),
        ("`lzt` and `backlog-aware`, `markov-10`", "1", "markov-10", ["--method=lzt", "--method=backlog-aware"]),
        ("`markov-exact`, 400 sources", "0.4", sources, four_hundred),
        ("all methods, `gaussian-weights`", "1", "gaussian-weights", []),
    ]:
        row(name, f"{min(fluidq('predict', scenario, *settings).seconds for _ in range(REPEATS)):.3f}", aim)


def rare(bench: Bench) -> None:
    """The rare-event estimator, to ±10% on one thread."""
    budget = bench.markov(10, 15.1, 5e6)
    header("Rare event", "Estimate", "Half-width", "Exact", "Seconds", f"Share of the baseline's {budget:.1f} s")
    pareto = 'kind = "on-off", peak = 4, on = { dist = "pareto", shape = 3, scale = 1 }, off = 13.5'
    dam = ["link.capacity=1.4", "buffer.size=24000", "measure.levels=[]"]
    for name, source, metric, settings in [
        ("10 sources, tail at 25", TEN_SOURCES, "tail", ["link.capacity=4.5", "measure.levels=[25]"]),
        ("`markov-10`, class 3 at 5, with the others", "", "tail", ["measure.levels=[5]", "simulation.horizon=1e9"]),
        ("fBm, H = 0.8, tail at 750", FBM, "tail", ["measure.levels=[750]"]),
        ("Pareto 3, loss rate at 24000", pareto, "loss_rate", dam),
    ]:
        scenario = bench.scratch.write("rare.toml", lone_source(source)) if source else "markov-10"
        run = fluidq("simulate", scenario, "simulation.estimator=rare-event", "simulation.precision=0.1", *settings)
        rows = [each for each in run.rows() if each["metric"] == metric]
        rarest = min(rows, key=lambda each: float(each["simulated"]))
        width = max(half_width(each) for each in rows)
        predictions = fluidq("predict", scenario, *settings).rows() if source else []
        exact = [
            f"{float(each['predicted']):.2e}"
            for each in predictions
            if (each["role"], each["metric"]) == ("exact", metric)
        ]
        estimate, share = f"{float(rarest['simulated']):.2e}", f"{run.seconds / budget:.2f}"
        row(name, estimate, f"{width:.1%}", "".join(exact[:1]), f"{run.seconds:.2f}", share)


def steady(bench: Bench) -> None:
    """The steady state near full load and rare events of mixes, to ±10% on one thread."""
    unit = bench.markov(10, 15.1, 5e6)
    header("Work", "Cases", "Rarest value", "Widest", "Most seconds", f"In units of {unit:.1f} s", "Aim", "Most MB")
    for name, aim, cases in steady_state_work():
        times, memory, values = [], [], []
        for case in cases:
            scenario = bench.scratch.write("steady.toml", case.text)
            words = command_line("simulate", scenario, "simulation.precision=0.1", *case.settings)
            run = timed(["time", "--format=%M", *words])
            times.append(run.seconds)
            memory.append(float(run.errors.split()[-1]) / 1000)
            values += [each for each in run.rows() if each["metric"] == case.metric and case.counts(each)]
        rarest = min(float(each["simulated"]) for each in values)
        widest = max(half_width(each) for each in values)
        figures = [f"{rarest:.1e}", f"{widest:.1%}", f"{max(times):.1f}", f"{max(times) / unit:.2f}"]
        row(name, str(len(cases)), *figures, str(aim), f"{max(memory):.0f}")


def regions(_: Bench) -> None:
    """The admissible regions, on two threads."""
    header("Region", "Seconds", "Aim")
    for name in [f"admission-{number}" for number in range(1, 5)]:
        row(f"`{name}`", f"{fluidq('admit', name, '--region', threads=2).seconds:.1f}", "120")


def main() -> None:
    """Runs the parts that were asked for."""
    of_events = (simulation, traffic, scaling, schedulers, networks, analysis, rare, steady, regions)
    parts = {part.__name__: part for part in (*of_events, answers, stresses, decisions, wide)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("baseline", type=Path)
    parser.add_argument("parts", nargs="*", metavar="part")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    build()
    scratch = Scratch()
    with scratch:
        bench = Bench.of(arguments.baseline, scratch)
        for name in arguments.parts or parts:
            parts[name](bench)


if __name__ == "__main__":
    main()
