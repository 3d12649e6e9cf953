"""The figures of a reconstruction, as a result keeps and stores them without its problem."""

from typing import NamedTuple, Self

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.matrices.stored import Record
from spca_models.problem.reconstruction import Reconstruction

MOST_STORED_COEFFICIENTS = 200_000
"""As JSON, these take some 4 MB."""


class Figures(NamedTuple):
    """Each is None where it is not known."""

    r_squared: float | None = None
    dense_r_squared: float | None = None
    target_names: list[str] | None = None
    variable_r_squared: Floats | None = None
    representatives: list[int | None] | None = None
    coefficients: Floats | None = None
    intercepts: Floats | None = None

    @classmethod
    def of(cls, found: "Reconstruction | Figures") -> Self:
        return cls(*(getattr(found, name) for name in cls._fields))

    def stored(self) -> dict[str, object]:
        is_large = self.coefficients is not None and self.coefficients.size > MOST_STORED_COEFFICIENTS
        return (self._replace(coefficients=None, intercepts=None) if is_large else self)._asdict()

    @classmethod
    def read(cls, record: Record, support: list[int], is_whole: bool) -> Self:
        """Only the goals that regress store more than `r_squared`."""
        if not is_whole or record.field("target_names") is None:
            return cls(_share(record, "r_squared"))
        names, nearest = record.texts("target_names"), record.field("representatives", list)
        own, allowed = record.numbers("variable_r_squared", len(names)), {None, *support}
        record.require(((own >= 0) & (own <= 1)).all(), "variable_r_squared is not from 0 to 1")
        are_chosen = all(type(i) in (int, type(None)) and i in allowed for i in nearest)
        record.require(are_chosen and len(nearest) == len(names), "each target needs a chosen representative")
        found = cls(_share(record, "r_squared"), _share(record, "dense_r_squared"), names, own, nearest)
        if record.field("coefficients") is None:
            return found
        slopes = record.numbers("coefficients", len(support), len(names))
        intercepts = record.numbers("intercepts", len(names))
        record.require(
            np.isfinite(slopes).all() and np.isfinite(intercepts).all(), "a coefficient is not finite"
        )
        return found._replace(coefficients=slopes, intercepts=intercepts)


def _share(record: Record, name: str) -> float | None:
    if record.field(name) is None:
        return None
    record.require((share := record.number(name, least=0)) <= 1, f"{name} is above 1")
    return share
