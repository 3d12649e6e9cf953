"""What every resampling result has."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

from spca_models.matrices.stored import Record
from spca_models.matrices.validation import whole_number
from spca_models.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

FORMAT_VERSION = 1
STATUSES = ("complete", "time_limit", "interrupted")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study:
    format: ClassVar[str]

    result: Result
    """The solve on all of the samples."""
    solves: int
    """How many solves on resampled data it rests on."""
    proved: int
    """How many of those proved what was asked of them."""
    status: str
    """"complete", or what cut it short: "time_limit" or "interrupted"."""
    seconds: float
    seed: int
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        own = {
            name: getattr(self, name) for name in ("solves", "proved", "status", "seconds", "seed", "notes")
        }
        head = {"format": self.format, "format_version": FORMAT_VERSION}
        return head | own | self._own_dict() | {"result": self.result.to_dict()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        record = Record(stored, cls.format)
        record.require_format(FORMAT_VERSION, ["format"], f"a saved {cls.format}")
        record.choice("format", [cls.format])
        result, solves = Result.from_dict(record.field("result", dict)), count(record, "solves")
        return cls(
            result=result,
            solves=solves,
            proved=count(record, "proved", solves),
            status=record.choice("status", STATUSES),
            seconds=record.number("seconds", 0),
            seed=record.field("seed", int),
            notes=record.texts("notes"),
            **cls._own_fields(record, result),
        )

    def save(self, file: str | os.PathLike[str], *, color_by: "ArrayLike | None" = None) -> None:
        """Write everything to a .json file, the table to .csv, or the report to .html.

        `color_by` has a label or a number for each sample, and colours the score plot.
        """
        from spca_models.output.saving import save

        save(self, file, color_by=color_by)

    @classmethod
    def load(cls, file: str | os.PathLike[str]) -> Self:
        """Read a .json file that `save` or `--output` wrote."""
        from spca_models.output.saving import load

        return load(file, cls.format, cls.from_dict)

    def plot(self, *, color_by: "ArrayLike | None" = None) -> "Figure":
        """The report's charts. It needs the extra `plot`. `color_by` is as in `save`."""
        from spca_models.output.report.figure import figure

        return figure(self, color_by=color_by)

    def _repr_html_(self) -> str:
        from spca_models.output.report.page import fragment

        return fragment(self)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._headline()}, {self.proved} of {self.solves} solves proved, {self.status})"

    def _headline(self) -> str:
        raise NotImplementedError

    def _own_dict(self) -> dict[str, object]:
        raise NotImplementedError

    @classmethod
    def _own_fields(cls, record: Record, result: Result) -> dict[str, Any]:
        raise NotImplementedError


def count(record: Record, name: str, most: int = 10**12) -> int:
    return whole_number(name, record.field(name, int), 0, most)
