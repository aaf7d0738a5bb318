"""One line of progress on standard error, which a terminal and a notebook both rewrite in place."""

import sys
import time

PATIENCE, INTERVAL, WIDTH = 0.7, 0.2, 30
"""The seconds before it first shows, those between changes, and the characters of its bar."""


def is_watched() -> bool:
    """Whether standard error is a terminal, or that of a notebook's kernel."""
    return sys.stderr is not None and (sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel"))


class Bar:
    """Shows the stage at hand, and its share that is done."""

    def __init__(self) -> None:
        self.due = time.monotonic() + PATIENCE
        self.width = 0

    def __call__(self, stage: str, share: float) -> None:
        if time.monotonic() >= self.due:
            self.due = time.monotonic() + INTERVAL
            self.write(f"{stage or 'starting'} [{'#' * round(WIDTH * share):{WIDTH}}] {share:4.0%}")

    def write(self, line: str) -> None:
        """Puts a line in the place of the last."""
        self.width = max(self.width, len(line))
        print(f"\r{line:{self.width}}", end="" if line else "\r", file=sys.stderr, flush=True)

    def wipe(self) -> None:
        """Leaves nothing of it."""
        if self.width:
            self.write("")
