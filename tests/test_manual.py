"""The manual's links lead somewhere, and its commands are ones that the program takes."""

import re
import shlex
from pathlib import Path

import pytest
import typer

import publish
from cdosqm._cli import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
CODE_BLOCK = re.compile(r"^```.*?^```", re.M | re.S)
COMMAND = re.compile(r"(?:^ *|`)(?:\./run|cdosqm) ([a-z][^`\n]*)", re.M)
SHELL_OPERATOR = re.compile(r"\s(#|\||&|\d?>|<)|;")
OF_THE_SCRIPT = set(re.findall(r"^# \./run ([a-z]\w+)", (ROOT / "run").read_text(), re.M))
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return CODE_BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", one.lower()).replace(" ", "-") for one in headings}


def links(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        path, _, anchor = target.partition("#")
        yield target, (page.parent / path).resolve() if path else page, anchor


@each_page
def test_links_lead_somewhere(page):
    broken = [
        target
        for target, path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_the_readme_lists_every_page():
    listed = {path for _, path, _ in links(ROOT / "README.md")}
    assert [page.name for page in PAGES if page not in {*listed, ROOT / "README.md"}] == []


def test_the_source_names_only_pages_that_exist():
    folders = "python", "gr-cdosqm", "grc", "examples", "benchmarks"
    files = (file for folder in folders for file in (ROOT / folder).rglob("*.*"))
    texts = (file.read_bytes() for file in files if file.suffix not in (".so", ".pyc"))
    named = {name.decode() for text in texts for name in re.findall(rb"docs/[\w-]+\.md", text)}
    assert named and [name for name in named if not (ROOT / name).exists()] == []


@each_page
def test_commands_are_taken_as_written(page):
    commands = typer.main.get_command(app).commands
    for line in COMMAND.findall(page.read_text(encoding="utf-8").replace("\\\n", " ")):
        name, *words = shlex.split(SHELL_OPERATOR.split(line)[0])
        if name == "bench" and words and words[0] != "NAME":
            assert (ROOT / "benchmarks" / f"{words[0]}.py").exists(), line
        elif name not in OF_THE_SCRIPT:
            assert name in commands, line
            if words and "--help" not in words:
                commands[name].make_context(name, words)


def test_a_benchmark_replaces_its_own_table_and_no_other(tmp_path, monkeypatch):
    (tmp_path / "benchmarks").mkdir()
    (tmp_path / "benchmarks" / "count.py").write_text("import sys; print(int(sys.argv[1]) + 1)")
    monkeypatch.setattr(publish, "ROOT", tmp_path)
    page = tmp_path / "page.md"
    other = "<!-- bench: count x | old -->\nkept\n<!-- end -->\n"
    page.write_text(f"<!-- bench: count 1 | old -->\nstale\n<!-- end -->\n{other}")
    assert publish.renew(page, "count 1", "new") and not publish.renew(page, "count x", "new")
    renewed = "<!-- bench: count 1 | new -->\n`./run bench count 1`\n\n2\n\n<!-- end -->\n"
    assert page.read_text() == renewed + other
