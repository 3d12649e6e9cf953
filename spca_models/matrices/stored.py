"""Checks on the fields of a stored result."""

import math
from collections.abc import Collection, Iterable, Mapping
from itertools import chain, pairwise
from typing import Any

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.errors import InputError
from spca_models.matrices.validation import is_real, require_modest, whole_number
from spca_models.wording import shown


class Record:
    """A JSON object that is not trusted. Each method returns a field, or raises `InputError` naming it."""

    def __init__(self, stored: object, kind: str) -> None:
        if not isinstance(stored, Mapping):
            raise InputError(f"This {kind} is damaged: it must be a table of fields, not {shown(stored)}.")
        self._stored, self._kind = stored, kind

    def require(self, holds: object, fault: str) -> None:
        if not holds:
            raise InputError(f"This {self._kind} is damaged: {fault}.")

    def require_format(self, newest: int, names: Iterable[str], kind: str, if_lacking: str = "") -> None:
        if (version := self._stored.get("format_version")) not in range(1, newest + 1):
            raise InputError(
                f"This {self._kind} has format_version {shown(version)}, and this release reads up to {newest}. "
                f"Upgrade spca-models, or check that it is {kind}."
            )
        if missing := [name for name in names if name not in self._stored]:
            raise InputError(f"This {self._kind} lacks {', '.join(missing)}.{if_lacking}")

    def field(self, name: str, *types: type) -> Any:
        self.require(name in self._stored, f"it lacks {name}")
        value = self._stored[name]
        self._expect(
            name, not types or isinstance(value, types), " or ".join(each.__name__ for each in types)
        )
        return value

    def table(self, name: str) -> dict[str, Any]:
        require_modest(name, table := self.field(name, dict))
        return table

    def choice(self, name: str, choices: Collection[str | None]) -> Any:
        value = self.field(name, str, type(None))
        self._expect(name, value in choices, f"one of {', '.join(map(repr, choices))}")
        return value

    def number(self, name: str, least: float = -math.inf) -> float:
        require_modest(name, value := self.field(name))
        self._expect(name, is_real(value) and math.isfinite(value), "a finite number")
        self._expect(name, value >= least, f"at least {least:.17g}")
        return float(value)

    def bound(self, value: float, status: str | None, any_sign: bool = False) -> float:
        """`upper_bound`, where None stands for infinity."""
        bound = math.inf if self.field("upper_bound") is None else self.number("upper_bound")
        self.require(bound >= value, f"upper_bound, {bound!r}, is below the value, {value!r}")
        has_gap = bound == value or ((any_sign or value > 0) and bound < math.inf)
        self.require(has_gap or status != "optimal", "its status is optimal, but its gap is infinite")
        return bound

    def sizes(self, name: str, count: int) -> list[int]:
        """One whole number for all, or one for each."""
        sizes = self.field(name, int, list, tuple)
        sizes = [sizes] * count if isinstance(sizes, int) else sizes
        self._expect(name, len(sizes) == count, f"one number, or {count}")
        return [whole_number(name, size, least=1) for size in sizes]

    def texts(self, name: str) -> list[str]:
        texts = self.field(name, list)
        self._expect(name, all(isinstance(text, str) for text in texts), "a list of text")
        return texts

    def indices(self, name: str, count: int, most: int) -> list[int]:
        indices = self.field(name, list)
        is_sorted = {*map(type, indices)} == {int} and all(a < b for a, b in pairwise([-1, *indices, count]))
        self._expect(name, is_sorted, f"a rising list of indices from 0 to {count - 1}")
        self._expect(name, len(indices) <= most, f"no longer than k = {most}")
        return indices

    def numbers(self, name: str, *shape: int) -> Floats:
        """Nested lists of this shape, where None stands for NaN."""
        cells, wanted = [self.field(name)], f"{' x '.join(map(str, shape))} numbers"
        for length in shape:
            self._expect(name, all(isinstance(row, list) and len(row) == length for row in cells), wanted)
            cells = list(chain.from_iterable(cells))
        types = {*map(type, cells)}
        self._expect(name, types <= {float, int, np.float64, type(None)}, wanted)
        if int in types:
            require_modest(name, cells)
        return np.array(cells, dtype=np.float64).reshape(shape)

    def require_unit(self, name: str, vector: Floats, support: list[int]) -> None:
        is_unit = np.abs(vector).max() <= 2 and abs(vector @ vector - 1) <= 1e-6
        self.require(is_unit, f"a vector in {name} does not have length 1")
        is_inside = np.count_nonzero(vector) == np.count_nonzero(vector[support])
        self.require(is_inside, f"a vector in {name} is not 0 outside its support")

    def _expect(self, name: str, holds: object, wanted: str) -> None:
        if not holds:
            self.require(False, f"{name} must be {wanted}, not {shown(self._stored[name])}")
