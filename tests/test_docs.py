"""The Python blocks of each page run, in order. They find the page's first TOML block as run.toml.

The walkthrough's shell commands run too.
"""

import importlib
import re
import shlex
import subprocess
import sys
import types
from pathlib import Path

import pytest

from spca_models.cli import main
from spca_models.engine import registry
from spca_models.problem.goal import all_goals

ROOT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if BLOCK.search(page.read_text("utf-8"))
]


def test_the_tutorials_are_among_the_pages():
    assert {ROOT / "docs" / "tutorials" / f"{topic}.md" for topic in ("formulation", "cut", "solver")} <= {
        *PAGES
    }


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    stand_ins = [registry.variants(goal.name) for goal in all_goals()]
    for plugins in (registry.methods, registry.callbacks, registry.solvers, *stand_ins):
        monkeypatch.setattr(plugins, "_loaded", dict(plugins._loaded))
    # Dataclasses look their module up by name.
    module = types.ModuleType("documentation_page")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    text = page.read_text("utf-8")
    if config := re.search(r"^```toml\n(.*?)^```$", text, re.MULTILINE | re.DOTALL):
        Path("run.toml").write_text(config[1], "utf-8")
    for block in BLOCK.finditer(text):
        padding = "\n" * text.count(
            "\n", 0, block.start(1)
        )  # So that a traceback shows the page's own lines.
        exec(compile(padding + block[1], str(page), "exec"), vars(module))
    printed = capsys.readouterr().out
    if page.parent.name == "tutorials" or page.name == "explaining.md":
        for shown in re.findall(r"^```text\n(.*?)^```$", text, re.MULTILINE | re.DOTALL):
            assert shown in printed


def test_walkthrough_commands_print_what_the_page_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / "getting-started" / "walkthrough.md").read_text("utf-8")
    printed = []
    for language, block in re.findall(r"^```(sh|text)\n(.*?)^```$", text, re.MULTILINE | re.DOTALL):
        if language == "text":
            assert [line for line in block.splitlines() if line not in ("...", *printed)] == []
            continue
        for program, *arguments in map(shlex.split, block.splitlines()):
            if program == "python":
                subprocess.run([sys.executable, *arguments], check=True)
            else:
                assert (program, main(arguments)) == ("spca", 0)
        printed = capsys.readouterr().out.splitlines()
    assert {file.name for file in tmp_path.iterdir()} == {
        "wine.csv",
        "gaps.csv",
        "loadings.csv",
        "scores.csv",
        "report.html",
    }


def test_links_resolve_in_the_repository():
    broken = [
        (page.name, target)
        for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]
        for target in re.findall(r"\]\(([\w./-]+)[#)]", BLOCK.sub("", page.read_text("utf-8")))
        if not (page.parent / target).exists()
    ]
    assert broken == []


def test_the_api_reference_has_every_exported_name():
    text = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/reference/api/*.md"))
    listed = set(re.findall(r"^\.\. auto\w+:: (\S+)$", text, re.MULTILINE))
    missing = []
    for package in (ROOT / "spca_models", ROOT / "callbacks/spca_callbacks", ROOT / "plugins/spca_plugins"):
        for file in package.rglob("*.py"):
            module = ".".join(file.relative_to(package.parent).with_suffix("").parts).removesuffix(
                ".__init__"
            )
            if module not in listed and "\n__all__ = " in file.read_text("utf-8"):
                names = importlib.import_module(module).__all__
                missing += [
                    name for name in names if not {f"{module}.{name}", f"spca_models.{name}"} & listed
                ]
    assert missing == []
