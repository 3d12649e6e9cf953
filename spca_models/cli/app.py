"""The list of commands."""

from collections.abc import Callable
from typing import Annotated

import typer

from spca_models.cli.commands import compare, export, inspect, listings, path, select, solve, svd, verify
from spca_models.cli.flags.groups import StrictCommand, expanded
from spca_models.cli.terminal import show
from spca_models.runtime.plugins import commands
from spca_models.runtime.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "solve": solve.command,
    "select": select.command,
    "inspect": inspect.command,
    "verify": verify.command,
    "path": path.command,
    "svd": svd.command,
    "compare": compare.command,
    "export": export.command,
    "methods": listings.methods,
    "solvers": listings.solvers,
}
for name, command in (_COMMANDS | commands()).items():
    app.command(name, cls=StrictCommand)(expanded(command))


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
