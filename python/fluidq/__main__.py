"""The `fluidq` command."""

import signal
import sys

from . import _native


def main() -> None:
    """Hands the process, and its Ctrl-C, to the command."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.main(sys.argv[1:]))


if __name__ == "__main__":
    main()
