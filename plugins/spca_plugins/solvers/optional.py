"""Availability of solvers that come as extras."""

from importlib import metadata

from spca_models import Availability


def installed(distribution: str, extra: str, instead: str = "scip") -> Availability:
    """Whether a solver's package is there, without importing it."""
    try:
        return Availability(True, f"{distribution} {metadata.version(distribution)}")
    except metadata.PackageNotFoundError:
        return Availability(
            False, f"Install {distribution} (the extra '{extra}'), or use {instead}, which is free."
        )
