"""What MkDocs needs beyond docs/: the folder results/, and formulas that show without any script."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
FORMULA = re.compile(r'<(span|div) class="arithmatex">(.*?)</\1>', re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Adds results/. Its index.html would take the place of the page that index.md makes."""
    for path in sorted((ROOT / "results").rglob("*.*")):
        if path != ROOT / "results" / "index.html":
            files.append(File(path.relative_to(ROOT).as_posix(), str(ROOT), config.site_dir, False))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """In the site, results/ lies beside the pages, and not one folder up."""
    return re.sub(r"\]\(\.\./((?:\.\./)*results/)", r"](\1", markdown)


def on_page_content(content: str, page: Page, **_: object) -> str:
    """Turns each formula into MathML."""

    def mathml(match: re.Match[str]) -> str:
        latex = html.unescape(match[2]).strip().removeprefix("\\(").removesuffix("\\)")
        converted: str = convert(latex, display="inline" if match[1] == "span" else "block")
        if unknown := re.search(r">(\\[A-Za-z]+)<", converted):
            raise ValueError(f"{page.file.src_uri}: the formula {latex} has the unknown command {unknown[1]}")
        return converted if match[1] == "span" else f"<p>{converted}</p>"

    return FORMULA.sub(mathml, content)
