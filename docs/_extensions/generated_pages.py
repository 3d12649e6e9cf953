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


def flag_row(flag: TyperArgument | TyperOption) -> str:
    meaning = flag.help or ""
    if choices := getattr(getattr(flag, "type", None), "choices", None):
        meaning += f" One of {', '.join(f'`{choice}`' for choice in choices)}."
    if flag.default is not None and not isinstance(flag.default, bool):
        meaning += f" Default: {flag.default}."
    if flag.required:
        meaning += " Required."
    value = f" {flag.metavar}" if flag.metavar and isinstance(flag, TyperOption) else ""
    cells = [", ".join(f"`{name}{value}`" for name in flag_names(flag)), meaning]
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def flag_names(flag: TyperArgument | TyperOption) -> list[str]:
    if isinstance(flag, TyperArgument):
        return [flag.metavar or flag.name.upper()]
    return [*flag.opts, *flag.secondary_opts]


def commands() -> str:
    """A section for each command. Flags that mean the same as in `spca solve` are only named."""
    group = typer.main.get_command(spca)
    of_solve = set(map(flag_row, group.commands["solve"].params))
    lines = []
    for name, command in {"": group, **group.commands}.items():
        flags = [flag for flag in command.params if not flag.hidden]
        shared = [flag for flag in flags if name != "solve" and flag_row(flag) in of_solve]
        lines += [f"## spca {name}", "", command.help, ""]
        if own := [flag_row(flag) for flag in flags if flag not in shared]:
            lines += ["| Flag | Meaning |", "| --- | --- |", *own, ""]
        if shared:
            names = ", ".join(f"`{flag_names(flag)[0]}`" for flag in shared)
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


def escape_bars(app: Sphinx, what: str, name: str, item: object, options: object, lines: list[str]) -> None:
    """In a docstring |x| is a norm, and not a substitution."""
    lines[:] = [line.replace("|", r"\|") for line in lines]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", complete_page)
    app.connect("autodoc-process-docstring", escape_bars, priority=400)
    return {"parallel_read_safe": True}
