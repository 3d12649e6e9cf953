"""Draws a chart's marks as inline SVG, which needs no plotting library."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from html import escape

import numpy as np

from spca_models.output.report.marks import (
    GREY,
    INK,
    Axis,
    Band,
    Bars,
    Cells,
    Chart,
    Label,
    Lines,
    Mark,
    Point,
    hue,
    shortened,
    text_width,
)

_WIDTH, _PLOT_HEIGHT = 446, 214
_WIDE = 918, 440
_STROKES = {
    "solid": 'stroke-width="1.6" stroke-dasharray="none"',
    "dashed": 'stroke-width="1.6" stroke-dasharray="6 4"',
    "dotted": 'stroke-width="1.6" stroke-dasharray="2 3"',
    "thin": 'stroke-width=".6" opacity=".7"',
    "thick": 'stroke-width="10"',
    "arrow": 'stroke-width="1.4" stroke-linejoin="round"',
}
_SPOT_SIZES = {"spots": 6.5, "specks": 3.5}


def draw(chart: Chart) -> str:
    points = [point for mark in chart.marks for point in _extent(mark)] or [(0.0, 0.0)]
    xs, ys = zip(*points, strict=True)
    y = _Scale(chart.y, ys)
    has_cells, rows = any(isinstance(mark, Cells) for mark in chart.marks), len(chart.y.names)
    pitch = min(44 if has_cells else 20, max(12, 660 // max(rows, 1)))
    size, names = min(12, pitch - 2), [shortened(name, 22) for name in chart.y.names]
    full_width, plot_height = _WIDE if chart.is_wide else (_WIDTH, _PLOT_HEIGHT)
    legend, top = _legend(chart.marks, full_width)
    left = 28 + round(size * max(map(text_width, names if any(names) else y.ticks.values()), default=0))
    x = _Scale(chart.x, xs, most_steps=4 if left > full_width / 2 else 7)
    right = left + pitch * len(chart.x.names) if has_cells else full_width
    bottom = top + (pitch * rows or plot_height)
    x.pixels, y.pixels = (left, right), (top, bottom) if rows else (bottom, top)
    parts = [] if has_cells else [f'<path d="M{left} {bottom}H{right}" stroke="{GREY}"/>']
    if chart.is_wide and y.ticks:
        parts.append(f'<path d="M{left} {top}V{bottom}" stroke="{GREY}"/>')
    for tick, number in y.ticks.items():
        parts.append(_text(left - 6, y(tick), number, "end", GREY))
        if rows:
            parts.append(_text(left - 28, y(tick), names[int(tick) - 1], "end"))
        elif chart.is_wide:  # A grid would run through its names.
            parts.append(f'<path d="M{left} {y(tick):.1f}h-4" stroke="{GREY}"/>')
        else:
            parts.append(f'<path d="M{left} {y(tick):.1f}H{right}" stroke="#e3e6ea"/>')
    for tick, number in x.ticks.items():
        parts.append(f'<path d="M{x(tick):.1f} {bottom}v4" stroke="{GREY}"/>')
        parts.append(_text(x(tick), bottom + 14, number, "middle", GREY))
    parts += [
        _text((left + right) / 2, bottom + 33, chart.x.label, "middle"),
        f'<g transform="rotate(-90)">{_text(-(top + bottom) / 2, 8, chart.y.label, "middle")}</g>',
        *(part for mark in chart.marks for part in _mark(mark, x, y)),
        *legend,
        *(_shade_key(left, bottom + 42 if chart.x.label else bottom + 28) if has_cells else ()),
    ]
    width, height = max(right, left + 146) + 14, bottom + (56 if has_cells and chart.x.label else 42)
    return (
        f'<svg class="chart" width="{width}" viewBox="0 0 {width} {height}" font-size="{size}" role="img" '
        f'aria-label="{escape(chart.title)}">{"".join(parts)}</svg>'
    )


def one_bar(value: float, axis: Axis) -> str:
    """One row of `Bars`, which stretches to fill a table's cell."""
    x = _Scale(axis, [0.0, value])
    x.pixels = (0, 100)
    return (
        '<svg class="bar" viewBox="0 0 100 10" preserveAspectRatio="none" aria-hidden="true">'
        f"{_box((x(0), 1), (x(value), 9), hue(value))}"
        f'<path d="M{x(0):.1f} 0v10" stroke="{GREY}" vector-effect="non-scaling-stroke"/></svg>'
    )


class _Scale:
    """Takes values to `pixels`, and has ticks at round numbers."""

    pixels: tuple[float, float]

    def __init__(self, axis: Axis, values: Sequence[float], most_steps: int = 7) -> None:
        self._is_log = axis.scale == "log"
        spanned = (0.0 if axis.scale == "from zero" else min(values), max(values))
        low, high = map(
            self._straight, (0.5, len(axis.names) + 0.5) if axis.names else axis.limits or spanned
        )
        whole = axis.scale in ("whole", "log")
        if not (axis.names or axis.limits):
            margin = max(0.05 * (high - low), 1e-3 * abs(high), 0.5 * whole) or 1.0
            low, high = low - margin, high + margin
        self._range, rough = (low, high), (high - low) / most_steps
        power = 10.0 ** math.floor(math.log10(rough))
        step = max(next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor >= rough), whole)
        steps = [step * index for index in range(math.ceil(low / step), math.floor(high / step) + 1)]
        ticks = axis.places(36) if axis.names else [10**each if self._is_log else each for each in steps]
        self.ticks: dict[float, str] = {tick: f"{tick:z.5g}" for tick in ticks if not axis.hidden}

    def __call__(self, value: float) -> float:
        (low, high), (start, end) = self._range, self.pixels
        return start + (self._straight(value) - low) / (high - low) * (end - start)

    def _straight(self, value: float) -> float:
        return math.log10(value) if self._is_log else value


def _extent(mark: Mark) -> list[Point]:
    match mark:
        case Lines():
            return [point for piece in mark.pieces for point in piece]
        case Band():
            return [*mark.lower, *reversed(mark.upper)]
        case Bars():
            return [(0.0, 1), *((value, row) for row, value in enumerate(mark.values, 1))]
    return []


def _mark(mark: Mark, x: _Scale, y: _Scale) -> Iterator[str]:
    def pixels(*points: Point) -> list[Point]:
        return [(x(across), y(up)) for across, up in points]

    match mark:
        case Lines():
            yield from (_line(mark, pixels(*piece)) for piece in mark.pieces)
        case Band():
            yield f'<polygon points="{_corners(pixels(*_extent(mark)))}" fill="{mark.colour}" opacity=".2"/>'
        case Bars():
            for row, value in enumerate(mark.values, 1):
                yield _box((x(0), y(row - 0.4)), (x(value), y(row + 0.4)), hue(value))
        case Cells():
            for (row, column), value in np.ndenumerate(mark.values):
                near, (right, bottom) = pixels((column + 0.5, row + 0.5), (column + 1.5, row + 1.5))
                tip = f"<title>{row + 1} and {column + 1}: {value:.3f}</title>"
                yield _box(near, (right - 1, bottom - 1), _tint(value), tip)
        case Label():
            yield _text(x(mark.at[0]), y(mark.at[1]), mark.text, mark.anchor, mark.colour)


def _legend(marks: Sequence[Mark], width: int) -> tuple[list[str], int]:
    """Its parts, and the height that they take."""
    parts, x, y = [], 8.0, 12
    for mark in marks:
        if isinstance(mark, Lines) and mark.label:
            if x > 8 and x + 11 * text_width(mark.label) > width - 8:
                x, y = 8.0, y + 16
            sample: list[Point] = [(x, y), (x + 16, y)] if mark.style in _STROKES else [(x + 9, y)]
            solid = replace(mark, style="dots") if mark.style in _SPOT_SIZES else mark
            parts += [_line(solid, sample), _text(x + 21, y, mark.label, "start")]
            x += 33 + 11 * text_width(mark.label)
    return parts, y + 22 if parts else 6


def _shade_key(left: int, top: int) -> Iterator[str]:
    for place, value in enumerate(np.linspace(-1, 1, 11)):
        yield _box((left + 12 * place, top), (left + 12 * place + 12, top + 10), _tint(value))
    yield _text(left - 6, top + 5, "-1", "end", GREY) + _text(left + 138, top + 5, "+1", "start", GREY)


def _line(lines: Lines, pixels: list[Point]) -> str:
    stroke = f'stroke="{lines.colour}"'
    if look := _STROKES.get(lines.style):
        corners = _with_head(*pixels) if lines.style == "arrow" else pixels
        return f'<polyline points="{_corners(corners)}" fill="none" {stroke} {look}/>'
    if size := _SPOT_SIZES.get(lines.style):
        # A line of no length with round ends is the shortest way to write a disc.
        discs = "".join(f"M{x:.1f} {y:.1f}h0" for x, y in pixels)
        return f'<path d="{discs}" {stroke} stroke-width="{size}" stroke-linecap="round" opacity=".6"/>'
    stroke += ' stroke-width="1.6"'
    radius, fill = {"dots": (2.6, lines.colour), "hollow": (3, "#fff"), "ring": (7, "none")}[lines.style]
    return "".join(
        f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius}" fill="{fill}" {stroke}/>' for x, y in pixels
    )


def _with_head(tail: Point, tip: Point) -> list[Point]:
    back = math.atan2(tail[1] - tip[1], tail[0] - tip[0])
    first, second = (
        (tip[0] + 7 * math.cos(back + turn), tip[1] + 7 * math.sin(back + turn)) for turn in (-0.45, 0.45)
    )
    return [tail, tip, first, tip, second]


def _corners(pixels: list[Point]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in pixels)


def _box(corner: Point, opposite: Point, fill: str, inner: str = "") -> str:
    (left, right), (top, bottom) = map(sorted, zip(corner, opposite, strict=True))
    size = f'width="{right - left:.4g}" height="{bottom - top:.4g}"'
    return f'<rect x="{left:.5g}" y="{top:.5g}" {size} fill="{fill}">{inner}</rect>'


def _text(x: float, y: float, text: str, anchor: str, colour: str = INK) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" dy=".35em" text-anchor="{anchor}" fill="{colour}">{escape(text)}</text>'


def _tint(value: float) -> str:
    strength = 0.0 if math.isnan(value) else min(abs(value), 1.0)
    return "#" + bytes(round(247 + (full - 247) * strength) for full in bytes.fromhex(hue(value)[1:])).hex()
