"""Checks on the options that both methods take."""

from spca_models import InputError


def require_tolerance(tolerance: float) -> None:
    if not 0 < tolerance < 1:
        raise InputError(f"Option 'tolerance' must be above 0 and below 1, not {tolerance!r}.")
