"""What a chart is made of. `svg` and `axes` draw these marks, and know nothing of any one chart."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from spca_callbacks.arrays import Floats

BLUE, ORANGE, GREY, INK, PALE = "#2166ac", "#c8571b", "#6b7480", "#1c2430", "#f7f7f7"
GREEN, SILVER = "#1b8a5a", "#aab1bb"
WIDE_EMS = 72
"""The least width of a wide chart's plot, in ems of its text."""

Point = tuple[float, float]


@dataclass(frozen=True)
class Lines:
    """Lines or points, with one entry in the legend if they have a label. The `pieces` are not joined.

    "spots" and the smaller "specks" let what is beneath show through. An "arrow" goes from one point to another.
    """

    label: str
    style: Literal[
        "solid", "dashed", "dotted", "thin", "thick", "arrow", "dots", "hollow", "ring", "spots", "specks"
    ]
    colour: str
    pieces: list[list[Point]]


@dataclass(frozen=True)
class Band:
    """The shaded area between two lines."""

    colour: str
    lower: list[Point]
    upper: list[Point]


@dataclass(frozen=True)
class Bars:
    """A bar from x = 0 at each of y = 1, 2, ..., in the hue of its sign."""

    values: list[float]


@dataclass(frozen=True)
class Cells:
    """Squares shaded by values from -1 to 1. Rows lie at y = 1, 2, ... and columns at x = 1, 2, ..."""

    values: Floats


@dataclass(frozen=True)
class Label:
    at: Point
    text: str
    colour: str = INK
    anchor: Literal["start", "middle", "end"] = "middle"


Mark = Lines | Band | Bars | Cells | Label


@dataclass(frozen=True)
class Axis:
    """Without `limits` or `names`, it spans the marks."""

    label: str = ""
    scale: Literal["linear", "from zero", "whole", "log"] = "linear"
    limits: tuple[float, float] | None = None
    names: Sequence[str] = ()
    """Makes it a list with places 1, 2, ..., downwards for y. Empty names leave only the numbers."""
    hidden: bool = False

    def places(self, most: int) -> Sequence[int]:
        """The places of a list that get a tick: every fifth, if there are more than `most` and no names."""
        count = len(self.names)
        return range(1, count + 1) if count <= most or any(self.names) else [1, *range(5, count + 1, 5)]


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    caption: str = ""
    is_wide: bool = False
    """It takes a whole row, and not half of one."""


def hue(value: float) -> str:
    return ORANGE if value < 0 else BLUE


def text_width(text: str) -> float:
    """A generous guess in ems, since the font is not known."""
    return sum(
        1.0 if letter in "MWmw@%" or letter > "\u2000" else 0.75 if letter.isupper() else 0.6
        for letter in text
    )


def shortened(name: str, ems: float) -> str:
    """Cut in the middle, since long names often differ only at the end."""
    label, kept = name, min(len(name) // 2, int(ems))
    while text_width(label) > ems:
        label, kept = f"{name[:kept]}…{name[-kept:]}", kept - 1
    return label
