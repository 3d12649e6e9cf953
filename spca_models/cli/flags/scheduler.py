"""`--scheduler`: the Dask cluster that a command runs on."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Annotated

from typer import Option

from spca_models.errors import InputError, SolverError

if TYPE_CHECKING:
    from distributed import Client

SchedulerFlag = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]

CONNECT_SECONDS = 10


@contextmanager
def connected(address: str | None) -> Iterator["Client | None"]:
    """A client of the scheduler, or None without an address."""
    if address is None:
        yield None
        return
    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786.")
    try:
        from distributed import Client
    except ImportError as error:
        raise SolverError('--scheduler needs Dask. Install the extra: pip install ".[dask]"') from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Check the address."
        ) from error
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close()
