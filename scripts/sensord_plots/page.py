"""Builds the HTML page. Callers pass plain text, and every piece of it is escaped here."""
import base64
import html
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Sequence

from .words import printable

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2933; background: #fff;
  max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; margin: 0; }
h2 { font-size: 1.15rem; margin: 2.2rem 0 .2rem; break-after: avoid; }
p { margin: .2rem 0 .7rem; color: #52606d; }
img { width: 100%; break-inside: avoid; }
dt { color: #52606d; } dd { margin: 0; }
.facts { display: flex; flex-wrap: wrap; gap: .4rem 2rem; }
.facts dt { font-size: .8rem; }
.verdict { border-left: 5px solid #52708f; background: #f2f5f9; padding: 1rem 1.2rem; }
.verdict h2 { margin: 0; font-size: 1.25rem; line-height: 1.35; }
.verdict dl { display: grid; grid-template-columns: max-content 1fr; gap: .3rem 1.2rem;
  margin: .7rem 0 0; }
.good { border-color: #1b7f5c; background: #eff8f3; }
.warn { border-color: #d98a00; background: #fef8ea; }
.bad { border-color: #c0392b; background: #fdf0ee; }
.table { overflow-x: auto; }
table { border-collapse: collapse; width: 100%; font-size: .88rem; overflow-wrap: normal;
  font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: .25rem .6rem; border-bottom: 1px solid #e4e7eb; }
th { color: #52606d; font-weight: 600; vertical-align: bottom; }
td:first-child { font-weight: 600; max-width: 16rem; overflow-wrap: break-word; }
.number { text-align: right; }
summary { cursor: pointer; margin: .8rem 0; color: #1f5f9e; }
"""


@dataclass
class Verdict:
    tone: str  # good, plain, warn or bad
    headline: str
    points: list[tuple[str, str]]


def _text(text: str) -> str:
    return html.escape(printable(text))


def _pairs(pairs: Sequence[tuple[str, str]], template: str) -> str:
    return "".join(template.format(f"<dt>{_text(term)}</dt><dd>{_text(words)}</dd>")
                   for term, words in pairs)


class Page:
    def __init__(self, title: str, description: str, facts: Sequence[tuple[str, str]],
                 verdict: Verdict) -> None:
        self.parts = [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{_text(title)}</title><style>{STYLE}</style></head><body>",
            f"<h1>{_text(title)}</h1><p>{_text(description)}</p>",
            f'<dl class="facts">{_pairs(facts, "<div>{}</div>")}</dl>',
            f'<section class="verdict {verdict.tone}"><h2>{_text(verdict.headline)}</h2>',
            f'<dl>{_pairs(verdict.points, "{}")}</dl></section>']

    def section(self, heading: str, caption: str) -> None:
        self.parts.append(f"<h2>{_text(heading)}</h2><p>{_text(caption)}</p>")

    def picture(self, heading: str, caption: str, svg: bytes) -> None:
        self.section(heading, caption)
        self.parts.append(f'<img alt="{_text(heading)}" '
                          f'src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">')

    def table(self, columns: Sequence[str], rows: Sequence[Sequence[str]], fold: str = "") -> None:
        """A heading that starts with > is aligned right. `fold` hides the table behind a click."""
        def line(tag: str, cells: Sequence[str]) -> str:
            return "<tr>" + "".join(
                f'<{tag} class="number">{_text(cell)}</{tag}>' if column.startswith(">")
                else f"<{tag}>{_text(cell)}</{tag}>"
                for column, cell in zip(columns, cells)) + "</tr>\n"
        table = ('<div class="table"><table><thead>'
                 + line("th", [column.removeprefix(">") for column in columns]) + "</thead><tbody>"
                 + "".join(line("td", row) for row in rows) + "</tbody></table></div>")
        self.parts.append(f"<details><summary>{_text(fold)}</summary>{table}</details>"
                          if fold else table)

    def write(self, path: Path) -> None:
        """Replaces the file in one move, so that a browser never loads half a page."""
        draft = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            draft.write_text("\n".join(self.parts) + "\n</body></html>\n", encoding="utf-8")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
