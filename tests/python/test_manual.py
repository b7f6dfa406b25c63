"""The manual's commands, links and quoted code."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import CHECKOUT
from manual import PAGES, blocks, prose

INTERPRETERS = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}
COMMAND = re.compile(r"""^lhe-(?:"[^"]*"|'[^']*'|\\\n|[^\n#&|>])*""", re.MULTILINE)


@pytest.mark.parametrize(
    "page", ["README.md", "docs/tutorial.md", "docs/python.md", "docs/catalog.md"]
)
def test_a_page_works_from_top_to_bottom(page):
    printed = None
    for block in (block for block in blocks(CHECKOUT / page) if block.runs):
        if block.file:
            Path(block.file).write_text(block.code)
        elif block.language == "text":
            assert block.code in printed, block.place
        elif block.language in INTERPRETERS:
            command = [*INTERPRETERS[block.language], block.code]
            ran = subprocess.run(command, capture_output=True, text=True, check=False)
            assert ran.returncode == 0, f"{block.place}\n{ran.stderr}"
            printed = ran.stdout
    assert printed


def commands():
    for block in (block for page in PAGES for block in blocks(page)):
        for command in COMMAND.findall(block.code) if block.language == "sh" else []:
            yield pytest.param(shlex.split(command.replace("\\\n", "")), id=block.place)


@pytest.mark.parametrize("words", list(commands()))
def test_a_command_has_the_options_shown(words):
    """Many name servers or buckets, so they are only parsed, up to a final `--help`."""
    words = [word.replace("$SCHEDULER", "127.0.0.1") for word in words]
    ran = subprocess.run(
        [*words, "--help"], capture_output=True, text=True, check=False
    )
    assert ran.returncode == 0, ran.stderr


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [
        re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
        for heading in headings
    ]


def links(page):
    text = re.sub(r"``.*?``|`[^`\n]*`", "", prose(page))
    for target in re.findall(r"\]\(([^)\s]+)\)", text):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def test_links_lead_to_a_file_and_a_heading():
    dead = [
        f"{page.name}: {file.name}#{anchor}"
        for page in [*PAGES, *CHECKOUT.glob("tests/**/README.md")]
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert not dead


def test_the_readme_lists_every_page():
    listed = {file for file, _ in links(CHECKOUT / "README.md")}
    assert not set(CHECKOUT.glob("docs/**/*.md")) - listed


def test_the_code_for_contributors_is_in_the_sources():
    sources = [
        "".join(file.read_text().split()) for file in CHECKOUT.glob("client/**/*.rs")
    ]
    quoted = [b for b in blocks(CHECKOUT / "CONTRIBUTING.md") if b.language == "rust"]
    assert quoted
    for block in quoted:
        assert any("".join(block.code.split()) in source for source in sources), (
            block.place
        )
