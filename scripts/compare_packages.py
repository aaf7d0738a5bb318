"""Compares fluidq with two packages from PyPI on the same work.

    pip install ns.py numpy scipy && pip install --no-deps stochastic
    python3 scripts/compare_packages.py

One path of two on-off classes goes through the packet-level WFQ of ns.py, in ever smaller packets, and
through fluidq as a fluid. Then both fluidq and `stochastic` make 2^24 slots of fractional Gaussian noise.
"""

import time
from collections.abc import Generator
from typing import Any

import simpy
from harness import Scratch, build, fluidq, header, lone_source, row
from ns.packet.packet import Packet
from ns.scheduler.wfq import WFQServer
from stochastic.processes.noise import FractionalGaussianNoise

CAPACITY, WEIGHTS, LEVELS = 3.6, (2, 1), (1, 4)
SLOT, SLOTS = 0.25, 40_000
# ns.py counts in bytes and bits per second, so a unit of work is given this many bytes.
BYTES = 1000


class Sink:
    """Takes each packet's work off its class's queue when it has been sent."""

    def __init__(self, queues: list[float]) -> None:
        self.queues = queues

    def put(self, packet: Packet) -> None:
        """Is called by the scheduler."""
        self.queues[packet.flow_id] -= packet.size / BYTES


def packet_tails(work: list[list[float]], size: float) -> tuple[list[float], float]:
    """The first class's tail at each level under WFQ, and the seconds that took."""
    world, queues, above = simpy.Environment(), [0.0, 0.0], [0] * len(LEVELS)
    server = WFQServer(world, CAPACITY * BYTES * 8, list(WEIGHTS))
    server.out = Sink(queues)

    def send(flow: int) -> Generator[Any, Any, None]:
        """A packet leaves its source when the fluid has brought enough for it."""
        held = 0.0
        for slot, amounts in enumerate(work):
            amount = amounts[flow]
            held += amount
            while held >= size and amount > 0:
                held -= size
                yield world.timeout(max(0.0, (slot + 1 - held / amount) * SLOT - world.now))
                queues[flow] += size
                server.put(Packet(world.now, size * BYTES, 0, flow_id=flow))

    def watch() -> Generator[Any, Any, None]:
        """Reads the queue at the end of each slot."""
        while True:
            yield world.timeout(SLOT)
            for index, level in enumerate(LEVELS):
                above[index] += queues[0] > level + 1e-9

    for process in (send(0), send(1), watch()):
        world.process(process)
    start = time.perf_counter()
    world.run(until=len(work) * SLOT + SLOT / 2)
    return [count / len(work) for count in above], time.perf_counter() - start


def packets(scratch: Scratch) -> None:
    """The packet tails against the fluid one."""

    def scenario(source: str) -> str:
        classes = [f'{{ name = "c{flow}", source = [{{ {source.format(flow)} }}] }}' for flow in (0, 1)]
        return scratch.write("link.toml", f"class = [{', '.join(classes)}]\nlink.capacity = {CAPACITY}")

    model = scenario('kind = "on-off", count = 5, peak = 1, on = 1, off = 2.5')
    path = fluidq("generate", model, f"--slot={SLOT}", f"--slots={SLOTS}")
    scratch.write("work.csv", path.output)
    replay = scenario(f'kind = "trace", file = "work.csv", column = "c{{}}", slot = {SLOT}')
    fluid = fluidq(
        "simulate", replay, f"weights={list(WEIGHTS)}", f"measure.levels={list(LEVELS)}", "measure.sampling=slot-end"
    )
    header("Model", *(f"Tail at {level}" for level in LEVELS), "Seconds", "Time against fluidq")
    for size in (1, 0.3, 0.1, 0.03):
        tails, seconds = packet_tails([[float(work) for work in each.values()] for each in path.rows()], size)
        cells = [*(f"{tail:.4g}" for tail in tails), f"{seconds:.2f}", f"{seconds / fluid.seconds:.0f}"]
        row(f"ns.py, packets of {size}", *cells)
    tails = [float(each["simulated"]) for each in fluid.rows()[: len(LEVELS)]]
    row("fluidq", *(f"{tail:.4g}" for tail in tails), f"{fluid.seconds:.3f}", "1")


def noise(scratch: Scratch) -> None:
    """Generating alone, against generating and queueing."""
    generator, start = FractionalGaussianNoise(hurst=0.8, t=2**20), time.perf_counter()
    for _ in range(16):
        generator.sample(2**20)
    theirs = time.perf_counter() - start
    scenario = scratch.write("fbm.toml", lone_source('kind = "fbm", mean = 0, variance = 1, hurst = 0.8'))
    header("Generator", "Seconds", "ns per slot")
    row("`stochastic`, noise alone", f"{theirs:.2f}", f"{theirs / 2**24 * 1e9:.1f}")
    for method in ("circulant", "rmd"):
        settings = [f"class.only.source.1.method={method}", "measure.levels=[1]", "measure.sampling=slot-end"]
        ours = fluidq("simulate", scenario, *settings, f"simulation.horizon={2**24}").seconds
        row(f"fluidq `{method}`, with the queue", f"{ours:.2f}", f"{ours / 2**24 * 1e9:.1f}")


def main() -> None:
    """Runs both comparisons."""
    build()
    scratch = Scratch()
    with scratch:
        packets(scratch)
        noise(scratch)


if __name__ == "__main__":
    main()
