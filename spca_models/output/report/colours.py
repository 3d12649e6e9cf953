"""Sorts the samples into a few coloured levels, by a label or a number for each."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Set, Sized
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from spca_callbacks.arrays import Floats, Indices
from spca_models.errors import InputError
from spca_models.input.text.cells import POINT
from spca_models.output.report.marks import BLUE, GREEN, INK, ORANGE, SILVER
from spca_models.wording import counted, shown

_DISTINCT = (BLUE, ORANGE, GREEN, "#8452a8", "#d9b310", "#e377c2", "#3fbfd9", "#7a4a2b", "#9bc53d", "#b2182b")
_RISING = ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#e3c800")
_WORDS_FOR_MISSING = {"", "nan", "NaN", "NaT", "<NA>"}

Level = tuple[str, str]
"""A name and a colour."""


@dataclass(frozen=True)
class Colours:
    """`labels` holds text or a number for each sample, and None where it is missing."""

    title: str
    labels: list[str | float | None]

    @classmethod
    def of(cls, color_by: ArrayLike | None) -> Self | None:
        if color_by is None:
            return None
        is_list = isinstance(color_by, Sized) and not isinstance(color_by, str | bytes | Mapping | Set)
        if not is_list or getattr(color_by, "ndim", 1) != 1:
            given = f"the shape {color_by.shape}" if hasattr(color_by, "shape") else shown(color_by)
            raise InputError(f'color_by takes a label for each sample, as in frame["group"], not {given}.')
        labels = list(map(_label, color_by))  # type: ignore[arg-type]
        if str(getattr(color_by, "dtype", "")) == "category":
            labels = [_text(label) for label in labels]
        name = getattr(color_by, "name", None)
        return cls("" if name is None else str(name), labels)

    @classmethod
    def of_cells(cls, cells: list[str], title: str) -> Self:
        """A file's column holds numbers if every cell that is not empty does."""
        numbers = {cell: POINT.parse(cell) for cell in set(cells) if cell}
        if None in numbers.values():
            return cls(title, [cell or None for cell in cells])
        return cls(title, list(map(numbers.get, cells)))

    def levels(self, rows: Indices) -> tuple[list[Level], Indices]:
        """The levels among these rows, and the place of each row's level."""
        labels = [self.labels[row] for row in rows.tolist()]
        known = [label for label in labels if label is not None]
        if any(isinstance(label, str) for label in known) or not known:
            levels, places = _categories([str(_text(label)) for label in known])
        else:
            levels, places = _ranges(np.array(known, dtype=np.float64))
        codes = np.full(len(labels), len(levels))
        codes[[label is not None for label in labels]] = places
        present, codes = np.unique(codes, return_inverse=True)
        levels.append(("(missing)", INK if levels and levels[-1][1] == SILVER else SILVER))
        return [levels[place] for place in present], codes


def _label(value: object) -> str | float | None:
    if isinstance(value, Real) and not isinstance(value, bool) and not abs(value) > 2**53:  # type: ignore[operator]
        return None if math.isnan(value) else float(value)
    if isinstance(value, float | np.floating):
        return float(value)
    text = "" if value is None or value is np.ma.masked else str(value)
    return None if text.strip() in _WORDS_FOR_MISSING else text


def _text(label: str | float | None) -> str | None:
    return repr(label).removesuffix(".0") if isinstance(label, float) else label


def _categories(labels: list[str]) -> tuple[list[Level], Indices]:
    """The commonest have a colour each, and the rest share one."""
    counts = Counter(labels)
    named = sorted((name for name, _ in counts.most_common(len(_DISTINCT))), key=_natural)
    places = {name: place for place, name in enumerate(named)}
    others = f"({counted(len(counts) - len(named), 'other')})", SILVER
    codes = np.array([places.get(label, len(named)) for label in labels], dtype=np.int64)
    return [*zip(named, _DISTINCT, strict=False), *[others] * (len(counts) > len(named))], codes


def _natural(name: str) -> str:
    """Sorts "week 2" before "week 10"."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name)


def _ranges(numbers: Floats) -> tuple[list[Level], Indices]:
    """A few values are categories. More are cut at their quantiles, so that an outlier takes no colours."""
    values, codes = np.unique(numbers, return_inverse=True)
    if len(values) <= len(_DISTINCT):
        return list(zip(map(str, map(_text, values.tolist())), _DISTINCT, strict=False)), codes
    shares = np.arange(1, len(_RISING)) / len(_RISING)
    cuts = np.quantile(numbers, shares, method="lower")
    if len(set(cuts)) < len(cuts) or cuts[0] == values[0]:  # One value, often 0, fills several ranges.
        cuts = np.quantile(values, shares, method="lower")

    for digits in range(3, 18):
        rounded = [float(f"{cut:.{digits}g}") for cut in cuts]
        if all(low < high for low, high in pairwise([values[0], *rounded, values[-1]])):
            break
    texts = [f"{cut:.{max(digits, 6)}g}" for cut in rounded]
    names = [f"below {texts[0]}", *map(" to ".join, pairwise(texts)), f"{texts[-1]} or more"]
    return list(zip(names, _RISING, strict=True)), np.searchsorted(rounded, numbers, side="right")
