"""The list of commands."""

from typing import Annotated

import typer

from spca_models.cli.compare import compare
from spca_models.cli.export import export
from spca_models.cli.methods import methods
from spca_models.cli.path import path
from spca_models.cli.solve import solve
from spca_models.cli.solvers import solvers
from spca_models.cli.svd import svd
from spca_models.cli.terminal import show
from spca_models.cli.verify import verify
from spca_models.runtime.plugins import commands
from spca_models.runtime.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (solve, verify, path, svd, compare, export, methods, solvers):
    app.command()(command)
for name, added in commands().items():
    app.command(name)(added)


def _show_version(wanted: bool) -> None:
    if wanted:
        show(f"spca-models {__version__}")
        raise typer.Exit


@app.callback()
def spca(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Sparse PCA with a proof: the best k variables, and a bound on every other choice."""
