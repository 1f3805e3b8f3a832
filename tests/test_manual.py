"""What test_docs.py does not run is still checked: links, configs, and commands for the reader's data."""

import ast
import re
import shlex
import subprocess
from pathlib import Path

import pytest
import yaml

from lmrescore.cli.parser import build_parser
from lmrescore.model.config import read_config
from local import reference
from tests.promises.surface import scripts

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("lmrescore/ready/*.md")]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)
each_page = pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)


def prose(page):
    return FENCED.sub("", page.read_text())


def links(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def blocks(page, language):
    return [code for found, code in FENCED.findall(page.read_text()) if found == language]


@each_page
def test_links_lead_somewhere(page):
    assert [(to, at) for to, at in links(page) if not to.exists() or (at and at not in anchors(to))] == []


def test_the_contents_list_every_page():
    assert set(ROOT.glob("docs/*/*.md")) == {to for to, _ in links(ROOT / "docs/README.md")}


def test_the_generated_reference_is_current():
    stale = [path.name for path, text in reference.pages().items() if path.read_text() != text]
    assert stale == [], "run local/reference.py"


def test_the_code_and_the_recipes_name_pages_that_exist():
    folders = ("lmrescore", "recipes", "local", "conf")
    files = [
        path for name in folders for end in ("py", "sh", "yaml") for path in ROOT.glob(f"{name}/**/*.{end}")
    ]
    named = {page for path in files for page in re.findall(r"docs/[\w/-]+\.md", path.read_text())}
    assert named and [page for page in named if not (ROOT / page).is_file()] == []


@each_page
def test_examples_are_well_formed(page):
    for code in blocks(page, "yaml"):
        read_config(yaml.safe_load(code))
    for code in blocks(page, "python"):
        ast.parse(code)
    indented = re.findall(r"(?<=\n\n)(?:    .*\n)+", prose(page))
    shell = "\n".join([*blocks(page, "bash"), *indented]).replace("\\\n", "")
    subprocess.run(["bash", "-n"], input=shell, text=True, check=True)

    parser, options = build_parser(), dict(scripts())
    for program, rest in re.findall(r"^ *(lmrescore|recipes/\S+|local/\S+) (.*)", shell, re.M):
        words = shlex.split(re.sub(r"\[(--.*?)\]", r"\1", rest), comments=True)
        words = words[: next((i for i, word in enumerate(words) if word[:1] in "|>&"), None)]
        if "--help" in words:
            continue
        if program == "lmrescore":
            parser.parse_args(words)
        elif program in options:
            assert {word for word in words if re.fullmatch(r"--[a-z-]+", word)} <= options[program].keys()
        else:
            assert (ROOT / program).is_file()
