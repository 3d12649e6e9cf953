"""Reads the `y` of `fit` and `score` as numbers or as classes. Its rows are matched by position."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spca_callbacks.arrays import Floats
from spca_models.errors import InputError
from spca_models.matrices.validation import as_table, require_finite
from spca_models.problem.targets import ALL
from spca_models.wording import shown

_KINDS = ("y", "classes", "numbers")
_MOST_CODES = 20


@dataclass(frozen=True)
class Outcomes:
    classes: list[object] | None
    """In the order of the targets' columns, or None for numbers."""

    @classmethod
    def of(cls, explain: object, y: ArrayLike | None) -> Self | None:
        """None if `y` is not to be explained."""
        if explain is None or (isinstance(explain, str) and explain == ALL):
            return None
        if not (isinstance(explain, str) and explain in _KINDS):
            raise InputError(
                f"explain must be 'all', 'y', 'classes' or 'numbers', not {shown(explain)}. Targets are the y of fit."
            )
        frame = _frame(y)
        if explain == "classes" and frame.shape[1] != 1:
            raise InputError(
                f"explain='classes' needs one label for each row, and y has {frame.shape[1]} columns."
            )
        if explain == "numbers" or frame.shape[1] != 1:
            return cls(None)
        known = frame.iloc[:, 0].dropna()
        is_label = explain == "classes" or known.dtype.kind in "Ob"
        are_codes = known.dtype.kind in "iuf" and not (known % 1).any()
        if is_label or (are_codes and 1 < known.nunique() <= min(_MOST_CODES, len(known) / 2)):
            return cls(sorted(known.unique(), key=str))
        return cls(None)

    def targets(self, y: ArrayLike | None) -> ArrayLike:
        """As `explain` of `Problem.from_data`."""
        frame = _frame(y)
        if self.classes is None:
            return pd.DataFrame(as_table(frame, "y"), columns=frame.columns)
        codes = pd.Index(self.classes).get_indexer(frame.iloc[:, 0])
        return pd.Categorical.from_codes(codes, list(map(str, self.classes)))

    def values(self, y: ArrayLike | None, shape: tuple[int, int]) -> Floats:
        """With NaN for a gap. A class that `fit` did not see is 0 in every column."""
        frame = _frame(y)
        if frame.shape != (wanted := shape if self.classes is None else (shape[0], 1)):
            raise InputError(f"y has the shape {frame.shape}, and these samples need {wanted}.")
        if self.classes is None:
            values = as_table(frame, "y")
            require_finite(np.where(np.isnan(values), 0.0, values), list(map(str, frame.columns)), "y")
            return values
        codes = pd.Index(self.classes).get_indexer(frame.iloc[:, 0])
        return np.where(frame.isna(), np.nan, codes[:, None] == np.arange(len(self.classes)))


def _frame(y: ArrayLike | None) -> pd.DataFrame:
    if y is None:
        raise InputError("This explain requires y to be passed, but the target y is None.")
    return pd.DataFrame(
        y if isinstance(y, pd.Series | pd.DataFrame | list) else np.asarray(y)
    ).infer_objects()
