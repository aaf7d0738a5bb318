"""Runs every example of the manual and the README, and writes their outputs, their plots and the generated pages.

    target/python/bin/python scripts/update_manual.py [--check] [PAGE...]

It needs the Python package with its extras, which scripts/test.sh installs there. With --check it writes nothing.
It then fails if an example does, if a generated page is out of date, or if an output no longer starts with the words
that are shown. The rest of an output may differ from one processor to another, so that is only told.
"""

import argparse
import re
from pathlib import Path

from harness import ROOT
from manual import examples, reference

DOCS = ROOT / "docs"


def first_words(output: str) -> list[str]:
    """Those of its first line, without any numbers."""
    return re.findall(r"[A-Za-z]{2,}", output.partition("\n")[0])


def main() -> None:
    """Goes through the pages that are named, or through all."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--check", action="store_true")
    parser.add_argument("pages", nargs="*", type=Path)
    options = parser.parse_args()
    stale = []
    for name, text in reference.pages().items():
        path = DOCS / "reference" / name
        if not options.check:
            path.write_text(text, encoding="utf-8")
        elif path.read_text(encoding="utf-8") != text:
            stale.append(path)
    for page in options.pages or [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]:
        made = examples.run(page.resolve())
        if not options.check:
            page.write_text(made.text, encoding="utf-8")
            for name, plot in made.plots.items():
                (DOCS / "plots" / name).parent.mkdir(parents=True, exist_ok=True)
                (DOCS / "plots" / name).write_bytes(plot)
        elif any(first_words(shown) != first_words(output) for shown, output in made.outputs):
            stale.append(page)
        elif any(shown != output for shown, output in made.outputs):
            print(f"{page} shows another output than this machine gives")
    if stale:
        raise SystemExit(f"out of date: {', '.join(map(str, stale))}\nRun scripts/update_manual.py without --check.")


if __name__ == "__main__":
    main()
