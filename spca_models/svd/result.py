"""The answer: a pair of sparse singular vectors, and a proved bound on every other."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

from spca_callbacks.arrays import Floats
from spca_models.matrices.stored import Record
from spca_models.result import Status, plain, relative_gap, stored_outcome

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SvdResult:
    """What `sparse_svd` returns. Other fields are as in `Result`, but `k` is always a pair.

    Attributes:
        value: u'Av, computed from the vectors and the matrix as given.
        left: u, at full length.
        right: v, at full length, with its largest entry positive.
        row_support: The chosen rows, as 0-based indices into `row_names`. `column_support` is alike.
    """

    status: Status
    value: float
    upper_bound: float
    left: Floats
    right: Floats
    row_support: list[int]
    column_support: list[int]
    row_names: list[str]
    column_names: list[str]
    k: tuple[int, int]
    method: str
    solver: str | None
    seconds: float
    stats: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def gap(self) -> float:
        """(upper_bound - value) / value, and 0 when both are 0."""
        return relative_gap(self.value, self.upper_bound)

    @property
    def row_support_names(self) -> list[str]:
        """The chosen rows, by name."""
        return [self.row_names[i] for i in self.row_support]

    @property
    def column_support_names(self) -> list[str]:
        """The chosen columns, by name."""
        return [self.column_names[j] for j in self.column_support]

    def to_dict(self) -> dict[str, Any]:
        """Plain values that `json.dumps` accepts."""
        names = [*(item.name for item in fields(self)), "gap", "row_support_names", "column_support_names"]
        return plain({"format_version": FORMAT_VERSION, **{name: getattr(self, name) for name in names}})

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`, for this format version and every earlier one."""
        advice = " Check that it is that of a sparse SVD."
        record, names = Record(stored, "result"), [item.name for item in fields(cls)]
        record.require_format(FORMAT_VERSION, names, "the result of a sparse SVD", advice)
        values, ks = stored_outcome(record), record.sizes("k", 2)
        record.number("value", least=-1e-9 * values["upper_bound"])
        for side, axis, k in zip(("left", "right"), ("row", "column"), ks, strict=True):
            labels = record.texts(f"{axis}_names")
            support = record.indices(f"{axis}_support", len(labels), k)
            record.require_unit(side, vector := record.numbers(side, len(labels)), support)
            values |= {side: vector, f"{axis}_names": labels, f"{axis}_support": support}
        return cls(**values, k=(ks[0], ks[1]))

    def __repr__(self) -> str:
        return (
            f"SvdResult(status={self.status!r}, value={self.value:.7g}, upper_bound={self.upper_bound:.7g}, "
            f"gap={self.gap:.2g}, row_support={self.row_support}, column_support={self.column_support}, "
            f"method={self.method!r})"
        )
