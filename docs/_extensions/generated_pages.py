"""Adds to the Markdown what would otherwise stand twice: tables of contents, the flags, and CONTRIBUTING.md."""

import os
import re
from pathlib import Path, PurePosixPath

import typer
from sphinx.application import Sphinx
from typer.core import TyperArgument, TyperOption

from spca_models.cli.app import app as spca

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


def complete_page(app: Sphinx, name: str, source: list[str]) -> None:
    page = PurePosixPath(name)
    if page.name == "index":
        source[0] += hidden_toctree(source[0])
    elif page.name == "contributing":
        source[0] = contributing(app.srcdir / page.parent)
    elif page.name == "commands":
        source[0] = source[0].replace("<!-- commands -->", commands())


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", complete_page)
    return {"parallel_read_safe": True}
