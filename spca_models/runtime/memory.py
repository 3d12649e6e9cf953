"""Refuses work that would not fit in memory, before any of it is allocated."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from spca_models.errors import InputError

# Measured on the built-in models, from Pyomo's objects through to the solver's copy.
_BYTES_PER_COMPONENT = 900
_BYTES_PER_TERM = 250
# Anything smaller is not worth asking the system about.
_ALWAYS_FITS = 50e6


class Size(NamedTuple):
    """A model's variables and constraints, its nonzero terms, and the order of each PSD cone."""

    components: int = 0
    terms: int = 0
    psd_orders: tuple[int, ...] = ()

    @property
    def model_bytes(self) -> float:
        return float(self.components * _BYTES_PER_COMPONENT + self.terms * _BYTES_PER_TERM)


def needed_bytes(variables: int) -> float:
    """What a solve needs for a dense matrix: some eight copies at the peak, from checking it to searching it."""
    return 8 * 8.0 * variables**2


def available_bytes() -> float:
    """Free memory, or what is left of a container's limit if that is less."""
    import psutil

    free = float(psutil.virtual_memory().available)
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            free = min(free, int(Path(limit).read_text()) - psutil.Process().memory_info().rss)
    return free


def fits(needed: float) -> bool:
    return needed <= _ALWAYS_FITS or needed <= available_bytes()


def require_room(what: str, needed: float, advice: str) -> None:
    if not fits(needed):
        available = available_bytes()
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB is "
            f"available. {advice}"
        )


def require_covariance_room(variables: int, advice: str = "Use fewer variables.", copies: int = 0) -> None:
    """Room to solve a dense matrix, and for this many further copies of it."""
    needed = needed_bytes(variables) + copies * 8.0 * variables**2
    require_room(f"The covariance of {variables:,} variables", needed, advice)
