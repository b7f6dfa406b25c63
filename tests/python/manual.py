"""The pages of the manual, and their blocks of code."""

import re
from dataclasses import dataclass

from conftest import CHECKOUT

PAGES = sorted([*CHECKOUT.glob("*.md"), *CHECKOUT.glob("docs/**/*.md")])
FENCE = re.compile(
    r"^(<!-- not run -->\n)?```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE
)


@dataclass
class Block:
    place: str
    language: str
    code: str
    runs: bool

    @property
    def file(self):
        """The name in a first line such as `# checks/packs.yaml`."""
        named = re.match(r"# ([\w/]+\.yaml)", self.code)
        return named and named[1]


def blocks(page):
    text = page.read_text()
    for fence in FENCE.finditer(text):
        line = text.count("\n", 0, fence.start()) + 1
        place = f"{page.relative_to(CHECKOUT)}:{line}"
        yield Block(place, fence[2], fence[3], runs=not fence[1])


def prose(page):
    return FENCE.sub("", page.read_text())
