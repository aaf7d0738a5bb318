"""Holds the capture reader to tshark, and times the readers and `fit`.

    python3 scripts/check_readers.py [MEGABYTES]

It builds captures of mixed IPv4, IPv6 and VLAN traffic, has editcap write them in other formats, and
compares each class's bytes in each slot with tshark's. The timed capture has this size (default 1000).
"""

import random
import re
import struct
import sys
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

from harness import FLUIDQ, Scratch, build, command_line, fluidq, header, lone_source, megabytes, row, timed

ETHERNET, COOKED, COOKED_2 = 1, 113, 276
PADDING = {ETHERNET: 0, COOKED: 2, COOKED_2: 6}
"""By how much a link's header is longer than that of Ethernet, which is what was on the wire."""
# Following the connections would cost tshark many minutes, and binning does not need it.
BARE = ("--disable-protocol=tcp", "--disable-protocol=udp")
# Each class as fluidq's keys, and as tshark's display filter.
CLASSES = {
    "": "frame",
    ", dscp = 46": "ip.dsfield.dscp == 46 || ipv6.tclass.dscp == 46",
    ", port = [443, 53]": "tcp.port == 443 || udp.port == 443 || tcp.port == 53 || udp.port == 53",
    ', protocol = "udp", exclude = true': "!udp",
}


def frame(link: int, chance: random.Random) -> bytes:
    """A packet of a random kind and size."""
    dscp, protocol, size = chance.choice([0, 10, 46]), chance.choice([6, 17]), chance.randrange(20, 1400)
    ports = struct.pack("!HH", 40_000, chance.choice([53, 443, 5004]))
    rest = struct.pack("!HH", size, 0) if protocol == 17 else bytes(8) + b"\x50\x10" + bytes(6)
    payload = (ports + rest).ljust(size, b"\0")
    if chance.random() < 0.5:
        kind, head = 0x0800, struct.pack("!BBHIBBH8x", 0x45, dscp << 2, 20 + size, 0, 64, protocol, 0)
    else:
        kind, head = 0x86DD, struct.pack("!IHBB32x", 6 << 28 | dscp << 22, size, protocol, 64)
    for _ in range(chance.choice([0, 0, 1, 2])):
        kind, head = 0x8100, struct.pack("!HH", 7, kind) + head
    cooked = {COOKED: struct.pack("!2xH10xH", ETHERNET, kind), COOKED_2: struct.pack("!H6xH10x", kind, ETHERNET)}
    return cooked.get(link, struct.pack("!12xH", kind)) + head + payload


def capture(link: int, order: str, packets: int, kept: int) -> Iterator[bytes]:
    """A pcap file with nanosecond stamps, which keeps so many bytes of each packet."""
    chance, time = random.Random(1), 1_700_000_000 * 10**9
    frames = [frame(link, chance) for _ in range(997)]
    yield struct.pack(f"{order}IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, kept, link)
    for index in range(packets):
        time += 1000 * chance.randrange(1, 400)
        whole = frames[index % len(frames)]
        yield struct.pack(f"{order}IIII", *divmod(time, 10**9), min(kept, len(whole)), len(whole)) + whole[:kept]


def save(path: str, parts: Iterator[bytes]) -> str:
    """Writes a file, and returns its path."""
    with open(path, "wb") as file:
        file.writelines(parts)
    return path


def tshark(path: str, filters: list[str], *options: str, padding: int = 0) -> tuple[list[list[int]], float]:
    """The bytes in each slot of 0.1 s for each filter, less the `padding` of each frame, and the seconds that took."""
    run = timed(["tshark", "-n", "-q", *options, "-r", path, "-z", ",".join(["io,stat,0.1", *filters])])
    lines = [line.split("|")[2:] for line in run.output.splitlines() if "<>" in line]
    pairs = [re.findall(r"(\d+)\D+(\d+)", " ".join(line)) for line in lines]
    return [[int(size) - padding * int(frames) for frames, size in slot] for slot in pairs], run.seconds


def compare(path: str, link: int, scratch: Scratch) -> None:
    """Ends the script unless both programs find the same bytes everywhere."""
    source = f'kind = "trace", file = "{path}", slot = 0.1'
    classes = [f'{{ name = "c{index}", source = [{{ {source}{keys} }}] }}' for index, keys in enumerate(CLASSES)]
    scenario = scratch.write("classes.toml", f"class = [{', '.join(classes)}]\nlink.capacity = 1")
    theirs, _ = tshark(path, list(CLASSES.values()), padding=PADDING[link])
    rows = fluidq("generate", scenario, "--slot=0.1", f"--slots={len(theirs)}").rows()
    if [[round(float(work)) for work in each.values()] for each in rows] != theirs or not all(theirs[0]):
        raise SystemExit(f"{path} differs from tshark")
    print(f"ok: {Path(path).name}, {len(theirs)} slots of {len(CLASSES)} classes")


def speed(size: int, scratch: Scratch) -> None:
    """Times the readers, each on its own, by generating one slot."""
    header("File", "MB", "Seconds", "MB/s", "Memory (MB)", "Against tshark")
    chance, start = random.Random(1), datetime(2026, 1, 1, tzinfo=UTC)
    values = [str(chance.randrange(10**6)) for _ in range(1009)]
    stamps = (f"{start + timedelta(seconds=slot):%Y-%m-%dT%H:%M:%SZ}," for slot in range(10**7))
    for name, keys, parts in [
        ("10 million rows, one column", "", (f"{values[slot % 1009]}\n".encode() for slot in range(10**7))),
        (
            "10 million rows, ISO stamps",
            "",
            (f"{at}{values[slot % 1009]}\n".encode() for slot, at in enumerate(stamps)),
        ),
        ("a capture", ", slot = 0.1", capture(ETHERNET, "<", size * 1300, 65535)),
    ]:
        path = save(scratch.path("large"), parts)
        scenario = scratch.write("large.toml", lone_source(f'kind = "trace", file = "{path}"{keys}'))
        command = command_line("generate", scenario, "--slot=1", "--slots=1")
        seconds, held = min(timed(command).seconds for _ in range(3)), megabytes(command)
        ratio = f"{tshark(path, ['frame'], *BARE)[1] / seconds:.0f} times as fast" if keys else ""
        read = Path(path).stat().st_size / 1e6
        row(name, f"{read:.0f}", f"{seconds:.2f}", f"{read / seconds:.0f}", f"{held:.0f}", ratio)
    samples = scratch.write("samples.csv", fluidq("generate", "fbm-poisson", "--slot=1", "--slots=1000003").output)
    print(f"\n`fit` on a million samples: {timed([FLUIDQ, 'fit', samples, '--column=data']).seconds:.2f} s")


def main() -> None:
    """Compares, and then times."""
    build()
    scratch = Scratch()
    with scratch:
        for link, order in [(ETHERNET, "<"), (ETHERNET, ">"), (COOKED, "<"), (COOKED_2, ">")]:
            name = f"link-{link}-{'little' if order == '<' else 'big'}"
            original = save(scratch.path(f"{name}.nsecpcap"), capture(link, order, 10_000, 96))
            compare(original, link, scratch)
            for kind in ("pcap", "pcapng"):
                timed(["editcap", "-F", kind, original, scratch.path(f"{name}.{kind}")])
                compare(scratch.path(f"{name}.{kind}"), link, scratch)
        speed(int(sys.argv[1]) if sys.argv[1:] else 1000, scratch)


if __name__ == "__main__":
    main()
