"""Runs the manual's examples: each page's Python blocks and `cortiframe` lines, in order."""

import contextlib
import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "protocol/SPEC.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: (\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


def has_examples(page):
    blocks = BLOCK.findall(page.read_text())
    return any(kind == "python" or (kind == "sh" and commands(text)) for kind, _, text in blocks)


def commands(text):
    lines = text.replace("\\\n", " ").splitlines()
    return [
        shlex.split(line, comments=True)[1:] for line in lines if line.startswith("cortiframe ")
    ]


def examples(page):
    blocks = BLOCK.findall(page.read_text())
    return [block for block in blocks if block[0] in ("python", "sh") or block[1]]


def pages_to_run():
    """Today's pages, and each released one whose examples have changed since."""
    today = [*filter(has_examples, PAGES)]
    covered = [examples(page) for page in today]
    released = sorted((ROOT / "tests/released").glob("*-manual/*.md"))
    return today + [page for page in released if examples(page) not in covered]


@pytest.mark.parametrize("page", pages_to_run(), ids=lambda page: f"{page.parent.name}/{page.name}")
def test_examples_run(page, cli, emulator, tmp_path):
    namespace = {}
    with contextlib.chdir(tmp_path):
        for kind, name, text in examples(page):
            if name:  # a block with a file name is that file
                Path(name).write_text(text)
            if kind == "python":
                exec(compile(text, page.name, "exec"), namespace)
            for args in commands(text) if kind == "sh" else ():
                result = cli(*args)
                assert result.status == 0, f"{args}: {result.err}"
        for name, function in namespace.items():
            if name.startswith("test_"):
                function(emulator)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_named_source_files_exist(page):
    folders = ("protocol", "device", "cext", "host", "hil_bench", "tests")
    files = [path.as_posix() for folder in folders for path in (ROOT / folder).rglob("*.*")]
    for name in re.findall(r"`([\w/]+\.(?:py|pyx|c|h|mjs))`", page.read_text()):
        assert any(path.endswith("/" + name) for path in files), name
