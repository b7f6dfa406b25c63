"""Puts results into the manual: the tables of docs/performance.md, and its chart."""

import re
from html import escape
from pathlib import Path

from .results import Results
from .tables import amount, tables
from .workloads import LHE, WORKLOADS

GENERATED = re.compile(
    r"(?<=<!-- results -->\n).*(?=<!-- end of results -->)", re.DOTALL
)
WIDTH, LEFT, LONGEST_BAR, LINE = 720, 150, 480, 22


def publish(results: Results, docs: Path) -> None:
    page = docs / "performance.md"
    figures = f"![Wall times](images/performance.svg)\n\n{tables(results)}\n"
    text, places = GENERATED.subn(lambda _: figures, page.read_text())
    if not places:
        raise SystemExit(
            f"{page} lacks the comments that mark the place of the results"
        )
    page.write_text(text)
    (docs / "images" / "performance.svg").write_text(chart(results))


def chart(results: Results) -> str:
    """Bars of wall time. Each workload has its own linear scale, as Spark would dwarf the rest."""
    shapes = [
        label(
            12, LINE, "Wall time; shorter is better. Each workload has its own scale."
        )
    ]
    y = LINE
    for name, workload in WORKLOADS.items():
        medians = results.medians(name)
        if len(medians) < 2:
            continue
        y += LINE + 12
        shapes.append(label(12, y, f"{name}: {workload.title}", 'font-weight="bold"'))
        slowest = max(typical.wall for typical in medians.values())
        for program, typical in medians.items():
            y += LINE
            length = max(1, round(LONGEST_BAR * typical.wall / slowest))
            colour = "#0b6bcb" if program == LHE else "#a3acb5"
            shapes += [
                label(LEFT - 8, y, program, 'text-anchor="end"'),
                f'<rect x="{LEFT}" y="{y - 13}" width="{length}" height="16" fill="{colour}"/>',
                label(LEFT + length + 6, y, f"{amount(typical.wall)} s"),
            ]
    size = f'width="{WIDTH}" height="{y + LINE}"'
    style = 'font-family="sans-serif" font-size="13" fill="#1f2328"'
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" {size} {style}>'
    return "\n".join([opening, f'<rect {size} fill="white"/>', *shapes, "</svg>\n"])


def label(x: int, y: int, text: str, attributes: str = "") -> str:
    return f'<text x="{x}" y="{y}" {attributes}>{escape(text)}</text>'
