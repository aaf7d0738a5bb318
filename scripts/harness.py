"""What the scripts share: running the release binary, and printing Markdown tables."""

import csv
import io
import math
import os
import subprocess
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FLUIDQ = os.environ.get("FLUIDQ", str(ROOT / "target" / "release" / "fluidq"))
"""The binary: that of this checkout, unless the environment names another."""

Row = dict[str, str]


@dataclass(frozen=True)
class Timing:
    """One finished command."""

    seconds: float
    output: str
    errors: str

    def rows(self) -> list[Row]:
        """The output, read as CSV."""
        return list(csv.DictReader(io.StringIO(self.output)))


def build() -> None:
    """Builds the release binary, with no flags beyond a user's, unless the environment names one."""
    if "FLUIDQ" not in os.environ:
        subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=ROOT, check=True)


def timed(command: Sequence[str]) -> Timing:
    """Runs a command that has to succeed."""
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - start
    if done.returncode != 0:
        raise SystemExit(f"{' '.join(command)} failed:\n{done.stderr}")
    return Timing(seconds, done.stdout, done.stderr)


def command_line(command: str, scenario: str, *settings: str, threads: int = 1) -> list[str]:
    """The words of a command. A setting that starts with `--` is an option."""
    words = [FLUIDQ, command, scenario, f"--threads={threads}"]
    return words + [word if word.startswith("--") else f"--set={word}" for word in settings]


def fluidq(command: str, scenario: str, *settings: str, threads: int = 1) -> Timing:
    """Runs fluidq on a scenario."""
    return timed(command_line(command, scenario, *settings, threads=threads))


def megabytes(command: Sequence[str]) -> float:
    """The most memory that a command holds, by GNU time."""
    return float(timed(["time", "--format=%M", *command]).errors.split()[-1]) / 1000


class Scratch(tempfile.TemporaryDirectory[str]):
    """A folder that is removed at the end."""

    def path(self, name: str) -> str:
        """Where a file of this name goes."""
        return os.path.join(self.name, name)

    def write(self, name: str, text: str) -> str:
        """Writes a file, and returns its path."""
        Path(self.path(name)).write_text(text, encoding="utf-8")
        return self.path(name)


def lone_source(source: str) -> str:
    """A scenario of one class, whose source has these keys, on a link of capacity 1."""
    return f'class = [{{ name = "only", source = [{{ {source} }}] }}]\n[link]\ncapacity = 1\n'


def half_width(cells: Row) -> float:
    """That of a row's interval over its value, which is infinite if it is unresolved."""
    if not cells["ci_low"]:
        return math.inf
    return (float(cells["ci_high"]) - float(cells["ci_low"])) / 2 / float(cells["simulated"])


def header(*columns: str) -> None:
    """Starts a table."""
    print()
    row(*columns)
    print("|" + "---|" * len(columns))


def row(*cells: str) -> None:
    """Prints one row of a table."""
    print("| " + " | ".join(cells) + " |", flush=True)
