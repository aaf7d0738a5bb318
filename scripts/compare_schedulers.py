"""Holds fluidq against real schedulers: Linux HTB, and the weighted round robin of ns-2.

    python3 scripts/compare_schedulers.py htb
    python3 scripts/compare_schedulers.py ns2 BASELINE_FOLDER

`htb` needs root and iproute2. It makes two network namespaces, sends only between them, and removes them.
`ns2` needs Debian's ns2, and ns2_wirr.tcl in the folder. Exits with 1 if the two sides disagree.
"""

import argparse
import contextlib
import json
import math
import os
import random
import re
import socket
import statistics
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from harness import Scratch, build, fluidq, header, row, timed

MEGABIT = 125_000
SLOT = 0.05
PAYLOAD, FRAME = 1000, 1042
SENDER, RECEIVER, FIRST_PORT = "192.0.2.1", "192.0.2.2", 5001
SO_SNDBUFFORCE = 32


@dataclass(frozen=True)
class Leaf:
    """One class, with its rates in Mbit/s. Without a `quantum`, HTB picks one."""

    name: str
    priority: int
    guarantee: float
    ceiling: float
    quantum: int | None
    peak: float
    group: int | None = None

    @property
    def weight(self) -> float:
        """As the router guide has it."""
        return self.quantum or min(max(self.guarantee * MEGABIT / 10, 1000), 200_000)


@dataclass(frozen=True)
class Tree:
    """A link in Mbit/s, and each leaf's buffer in bytes. A group has its leaves' rates, and the link as its ceiling."""

    capacity: float
    buffer: int
    leaves: list[Leaf]


MIXED = Tree(
    10,
    30_000,
    [Leaf("voice", 1, 0, 2, FRAME, 3), Leaf("assured", 0, 2, 10, FRAME, 8), Leaf("bulk", 0, 1, 10, 4 * FRAME, 10)],
)
CLAMPED = Tree(200, 600_000, [Leaf("small", 0, 20, 200, None, 150), Leaf("large", 0, 80, 200, None, 150)])
GROUPED = Tree(
    100, 300_000, [Leaf(f"leaf{at}", int(at == 0), 10, 100, None, 40 if at else 90, at // 2) for at in range(4)]
)
Pattern = list[list[int]]
"""For each class, the packets in each slot."""


def shaping(tree: Tree) -> list[str]:
    """The commands of `tc` that build a tree."""
    # Over a millisecond of the link, so that timers do not hold it back.
    burst = max(4 * FRAME, round(tree.capacity * MEGABIT / 500))
    add, bursts = "class add dev out parent", f"burst {burst} cburst {burst}"
    lines = ["qdisc add dev out root handle 1: htb", f"{add} 1: classid 1:1 htb rate {tree.capacity}mbit {bursts}"]
    for group in {leaf.group for leaf in tree.leaves} - {None}:
        rate = sum(leaf.guarantee for leaf in tree.leaves if leaf.group == group)
        lines += [f"{add} 1:1 classid 1:2{group} htb rate {rate}mbit ceil {tree.capacity}mbit {bursts}"]
    for index, leaf in enumerate(tree.leaves):
        # HTB needs some rate, and serves the lower `prio` first.
        rates = f"rate {max(1000 * leaf.guarantee, 8)}kbit ceil {leaf.ceiling}mbit {bursts}"
        order = f"prio {1 - leaf.priority}" + (f" quantum {leaf.quantum}" if leaf.quantum else "")
        parent = "1:1" if leaf.group is None else f"1:2{leaf.group}"
        lines += [
            f"{add} {parent} classid 1:1{index} htb {rates} {order}",
            f"qdisc add dev out parent 1:1{index} handle 1{index}: bfifo limit {tree.buffer}",
            f"filter add dev out parent 1: protocol ip u32 match ip dport {FIRST_PORT + index} 0xffff"
            f" flowid 1:1{index}",
        ]
    return lines


@contextlib.contextmanager
def shaped_link(tree: Tree) -> Iterator[list[str]]:
    """Two namespaces, joined by a veth pair with HTB on one end. Gives the words that run a command at that end."""
    near, far = (f"fluidq-{end}-{os.getpid()}" for end in ("near", "far"))
    with contextlib.ExitStack() as stack:
        for name in (near, far):
            timed(["ip", "netns", "add", name])
            stack.callback(timed, ["ip", "netns", "delete", name])
        lines = [f"ip link add out netns {near} type veth peer name in netns {far}"]
        for name, device, address in [(near, "out", SENDER), (far, "in", RECEIVER)]:
            lines += [f"ip -n {name} address add {address}/30 dev {device}", f"ip -n {name} link set dev {device} up"]
        for line in lines + [f"tc -n {near} {line}" for line in shaping(tree)]:
            timed(line.split())
        yield ["ip", "netns", "exec", near]


def send(pattern: Pattern) -> None:
    """Sends each slot's packets evenly across it."""
    packets = sorted(
        (SLOT * (slot + (packet + 0.5) / count), FIRST_PORT + index)
        for index, counts in enumerate(pattern)
        for slot, count in enumerate(counts)
        for packet in range(count)
    )
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as out:
        out.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 1 << 24)
        start = time.perf_counter()
        for due, port in packets:
            while time.perf_counter() < start + due:
                pass
            out.sendto(bytes(PAYLOAD), (RECEIVER, port))


def by_htb(tree: Tree, pattern: Pattern, scratch: Scratch) -> list[float]:
    """The share of each class's packets that HTB drops."""
    with shaped_link(tree) as inside:
        timed([*inside, sys.executable, __file__, "send", scratch.write("pattern.json", json.dumps(pattern))])
        report = timed([*inside, "tc", "-s", "qdisc", "show", "dev", "out"]).output
    dropped = dict(re.findall(r"bfifo 1(\d):.*?dropped (\d+)", report, re.DOTALL))
    return [int(dropped[str(index)]) / sum(counts) for index, counts in enumerate(pattern)]


def by_fluid(tree: Tree, pattern: Pattern, scratch: Scratch) -> list[float]:
    """The same share of its work on the fluid link, which leaves the groups out."""
    text = f'link.capacity = {tree.capacity * MEGABIT}\nbuffer = {{ policy = "partitioned", size = {tree.buffer} }}\n'
    for leaf, counts in zip(tree.leaves, pattern, strict=True):
        text += f'[[class]]\nname = "{leaf.name}"\npriority = {leaf.priority}\nweight = {leaf.weight}\n'
        text += f"guarantee = {leaf.guarantee * MEGABIT}\nceiling = {leaf.ceiling * MEGABIT}\n"
        text += f'source = [{{ kind = "trace", data = {counts}, scale = {FRAME}, slot = {SLOT} }}]\n'
    rows = fluidq("simulate", scratch.write("htb.toml", text), "measure.levels=[]").rows()
    return [float(cells["simulated"]) for cells in rows if cells["metric"] == "loss_ratio"][: len(tree.leaves)]


def htb(scratch: Scratch) -> bool:
    """Compares each class's rate under overload, and in the first tree its loss under an on-off pattern."""
    chance = random.Random(1)

    def on_off(peak: int) -> list[int]:
        counts = [peak]
        while len(counts) < 400:
            counts.append(peak - counts[-1] if chance.random() < 0.2 else counts[-1])
        return counts

    header("Class", "Mbit/s under overload: HTB", "fluidq", "Loss of the pattern: HTB", "fluidq")
    agree = True
    for tree in (MIXED, CLAMPED, GROUPED):
        peaks = [round(leaf.peak * MEGABIT * SLOT / FRAME) for leaf in tree.leaves]
        patterns = [[[peak] * 100 for peak in peaks]] + ([[on_off(peak) for peak in peaks]] if tree is MIXED else [])
        lost = [side(tree, pattern, scratch) for pattern in patterns for side in (by_htb, by_fluid)]
        for index, leaf in enumerate(tree.leaves):
            rates = [(1 - shares[index]) * peaks[index] * FRAME / SLOT / MEGABIT for shares in lost[:2]]
            losses = [shares[index] for shares in lost[2:]]
            row(leaf.name, *(f"{rate:.2f}" for rate in rates), *([f"{loss:.3f}" for loss in losses] or ["", ""]))
            agree &= math.isclose(*rates, rel_tol=0.05) and (not losses or math.isclose(*losses, rel_tol=0.1))
    return agree


def ns2(baseline: Path, scratch: Scratch) -> bool:
    """Compares the tails of `markov-10` on a link of 11 with weights 4:5:3, and the time for one horizon."""
    packet, horizon, levels, batches, student = 0.02, 100_000, [1, 2], 20, 2.093
    with contextlib.chdir(scratch.name):
        seconds = timed(["ns", str(baseline / "ns2_wirr.tcl"), str(packet), str(horizon), "WIRR", "1"]).seconds
    lines = Path(scratch.path(f"ns2_WIRR-{packet}-1.txt")).read_text().splitlines()
    queues = [[packet * float(cell) for cell in line.split()] for line in lines]
    link = ["link.capacity=11", "weights=[4,5,3]", f"measure.levels={levels}"]
    ours = min(fluidq("simulate", "markov-10", *link, f"simulation.horizon={horizon}").seconds for _ in range(5))
    rows = fluidq("simulate", "markov-10", *link, "simulation.horizon=1e7").rows()
    tails = [cells for cells in rows if cells["metric"] == "tail" and cells["class"] != "total"]
    header("Class", "Level", "ns-2, with its 95% interval", "fluidq")
    agree, size = True, len(queues) // batches
    for place, cells in enumerate(tails):
        over = [sample[place // len(levels)] > float(cells["x"]) for sample in queues]
        means = [sum(over[batch * size :][:size]) / size for batch in range(batches)]
        mean, half = statistics.mean(means), student * statistics.stdev(means) / math.sqrt(batches)
        row(cells["class"], cells["x"], f"{mean:.4f} ± {half:.4f}", f"{float(cells['simulated']):.4f}")
        agree &= abs(mean - float(cells["simulated"])) <= 2 * half
    print(f"\nA horizon of {horizon:,} takes ns-2 {seconds:.0f} s and fluidq {ours:.3f} s: {seconds / ours:.0f} times.")
    return agree


def main() -> None:
    """Runs the comparison that was asked for. `send` is what `htb` runs inside its namespace."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parts = parser.add_subparsers(dest="part", required=True, metavar="{htb,ns2}")
    parts.add_parser("htb")
    for name in ("ns2", "send"):
        parts.add_parser(name).add_argument("path", type=Path)
    arguments = parser.parse_args()
    if arguments.part == "send":
        if [name for _, name in socket.if_nameindex()] != ["lo", "out"]:
            parser.error("`send` runs only in the namespace that `htb` makes")
        send(json.loads(arguments.path.read_text()))
        return
    build()
    scratch = Scratch()
    with scratch:
        agree = htb(scratch) if arguments.part == "htb" else ns2(arguments.path.resolve(), scratch)
    raise SystemExit(not agree)


if __name__ == "__main__":
    main()
