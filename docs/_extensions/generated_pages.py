"""Adds to the Markdown what would otherwise stand twice: tables of contents, flags, features and CONTRIBUTING.md."""

import os
import re
from pathlib import Path, PurePosixPath

import typer
from sphinx.application import Sphinx
from typer.core import TyperArgument, TyperOption

from spca_models.cli.app import app as spca
from spca_models.engine import registry
from spca_models.engine.method import FEATURES
from spca_models.problem.goal import Goal, SubsetGoal, all_goals

ROOT = Path(__file__).resolve().parents[2]
LINK = re.compile(r"\[([^\]]*)\]\(([\w./-]+)(#[\w-]*)?\)")


def hidden_toctree(text: str) -> str:
    """An index's links to the pages below it, in their order."""
    targets = dict.fromkeys(link[2] for link in LINK.finditer(text))
    pages = [target for target in targets if target.endswith(".md") and not target.startswith("..")]
    return "\n".join(["", "```{toctree}", ":hidden:", *pages, "```"])


def contributing(folder: Path) -> str:
    """CONTRIBUTING.md, with links that start from `folder`. Those with no place in the manual become text."""

    def moved(link: re.Match[str]) -> str:
        target = ROOT / link[2]
        if target.is_dir() or (target.suffix == ".md" and not link[2].startswith("docs/")):
            return link[1]
        return f"[{link[1]}]({Path(os.path.relpath(target, folder)).as_posix()}{link[3] or ''})"

    return LINK.sub(moved, (ROOT / "CONTRIBUTING.md").read_text("utf-8"))


def flag_row(flag: TyperArgument | TyperOption, context: typer.Context) -> str:
    """The flag's line in `--help`, as a row of a table."""
    usage, meaning = (cell.replace("|", r"\|") for cell in flag.get_help_record(context))
    return f"| `{usage.removesuffix(' <str>')}` | {meaning} |"


def commands() -> str:
    """A section for each command. Flags that mean the same as in `spca solve` are only named."""
    group = typer.main.get_command(spca)
    context = typer.Context(group)
    of_solve = {flag_row(flag, context) for flag in group.commands["solve"].params}
    lines = []
    for name, command in {"": group, **group.commands}.items():
        flags = [flag for flag in command.params if not flag.hidden]
        shared = [flag for flag in flags if name != "solve" and flag_row(flag, context) in of_solve]
        lines += [f"## spca {name}", "", command.help, ""]
        if own := [flag_row(flag, context) for flag in flags if flag not in shared]:
            lines += ["| Flag | Meaning |", "| --- | --- |", *own, ""]
        if shared:
            names = ", ".join(
                f"`{flag.metavar if isinstance(flag, TyperArgument) else flag.opts[0]}`" for flag in shared
            )
            lines += [f"As for [spca solve](#spca-solve): {names}.", ""]
    return "\n".join(lines)


class Own(SubsetGoal):
    """Stands for any goal that a user writes."""


def feature_cell(goal: Goal, feature: str) -> str:
    """The methods that declare the feature for this goal. A long list is cut short."""
    loaders = {
        name: registry.stand_in(registry.methods.load(name), goal) for name in registry.methods.names()
    }
    names = [f"`{name}`" for name, load in loaders.items() if load and feature in load().features]
    # A stored proof covers one component, whatever the method.
    if not names or (feature == "proof" and goal.is_joint):
        return "no"
    return ", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1} others"


def features() -> str:
    """A row for each goal, and a column for each feature."""
    rows = [["Goal", *(f"{verb.capitalize()} {thing}" for verb, thing in FEATURES.values())]]
    rows += [["---"] * len(rows[0])]
    for goal in (*all_goals(), Own()):
        label = f"`{goal.name}`" if goal.is_built_in else "Your own"
        rows += [[label, *(feature_cell(goal, each) for each in FEATURES)]]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def complete_page(app: Sphinx, name: str, source: list[str]) -> None:
    page = PurePosixPath(name)
    if page.name == "index":
        source[0] += hidden_toctree(source[0])
    elif page.name == "contributing":
        source[0] = contributing(app.srcdir / page.parent)
    elif page.name == "commands":
        source[0] = source[0].replace("<!-- commands -->", commands())
    elif page.name == "features":
        source[0] = source[0].replace("<!-- features -->", features())


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", complete_page)
    return {"parallel_read_safe": True}
