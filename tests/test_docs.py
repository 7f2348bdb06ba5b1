"""Every example in the README and the manual runs, and every link between pages leads somewhere."""

import re
import shlex
import shutil
import sys
from types import ModuleType

import pytest
from matplotlib import pyplot

import fastrfa as rfa
from fastrfa.cli import main
from tests.cli.run import run
from tests.shared import ROOT, shared

PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@each_page
@pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
def test_examples_run(page, tmp_path, monkeypatch):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    for name in re.findall(r"\.\./shared/([\w/.-]+)", "".join(code for _, code in blocks)):
        copy = tmp_path / "shared" / name
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(shared(name), copy)
    shutil.copytree(ROOT / "examples", tmp_path / "project" / "examples")
    monkeypatch.chdir(tmp_path / "project")
    module = ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", module)
    for language, code in blocks:
        if language == "python":
            exec(compile(code, str(page), "exec"), vars(module))
            continue
        for line in code.replace("\\\n", " ").splitlines():
            if line.startswith("fastrfa "):
                run(*shlex.split(line, comments=True)[1:])
    pyplot.close("all")


@each_page
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    links = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_reference_lists_every_public_name_and_command():
    api, commands = (
        (ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("api.md", "commands.md")
    )
    assert [name for name in rfa.__all__ if not re.search(rf"`{name}[`(]", api)] == []
    assert [name for name in main.commands if f"fastrfa {name}" not in commands] == []


def test_the_site_documents_every_public_name():
    pages = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/reference/*.md"))
    documented = re.findall(r"^::: fastrfa\.(\w+)$", pages, re.MULTILINE)
    assert sorted(documented) == sorted(rfa.__all__)
