"""The charts as inline SVG, which needs no plotting library."""

import math
from html import escape

import numpy as np

from spca_models.output.report.charts import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    Curves,
    Grid,
    Point,
    Trace,
    shortened,
    text_width,
)

_WIDTH, _HEIGHT = 460, 290
_RIGHT, _TOP, _BOTTOM = 446, 34, 248
_RULE = "#e3e6ea"
_DASHES = {"solid": "none", "dashed": "6 4", "dotted": "2 3"}


def bar(weight: float, largest: float, signed: bool) -> str:
    zero = 50 if signed else 0
    length = (100 - zero) * abs(weight) / largest
    return (
        '<svg class="bar" viewBox="0 0 100 10" preserveAspectRatio="none" aria-hidden="true">'
        f'<rect x="{zero - length * (weight < 0):.2f}" y="1" width="{length:.2f}" height="8" fill="{_hue(weight)}"/>'
        f'<path d="M{zero} 0v10" stroke="{GREY}" vector-effect="non-scaling-stroke"/></svg>'
    )


def heat_map(grid: Grid) -> str:
    count = len(grid.names)
    cell = min(44, max(12, 660 // count))
    size, names = min(12, cell - 2), [shortened(name, 22) for name in grid.names]
    left, top = 32 + round(size * max(map(text_width, names))), 20
    parts = []
    for row, (name, values) in enumerate(zip(names, grid.values.tolist(), strict=True)):
        y, middle = top + row * cell, (row + 0.5) * cell
        parts += [
            _text(left - 28, top + middle, name, "end"),
            _text(left - 6, top + middle, str(row + 1), "end", GREY),
        ]
        if cell >= 18 or row == 0 or row % 5 == 4:
            parts.append(_text(left + middle, 10, str(row + 1), "middle", GREY))
        for column, value in enumerate(values):
            x = left + column * cell
            parts.append(
                f'<rect x="{x}" y="{y}" width="{cell - 1}" height="{cell - 1}" fill="{_tint(value)}">'
                f"<title>{row + 1} and {column + 1}: {value:.3f}</title></rect>"
            )
            if cell >= 36:
                ink = "#fff" if abs(value) > 0.75 else INK
                parts.append(_text(x + cell / 2, top + middle, f"{value:z.2f}", "middle", ink))
    bottom = top + count * cell + 12
    for place, value in enumerate(np.linspace(-1, 1, 11)):
        parts.append(
            f'<rect x="{left + 12 * place}" y="{bottom}" width="12" height="10" fill="{_tint(value)}"/>'
        )
    parts += [
        _text(left - 6, bottom + 5, "-1", "end", GREY),
        _text(left + 138, bottom + 5, "+1", "start", GREY),
    ]
    return _svg(left + max(count * cell, 160), bottom + 14, grid.title, parts, size)


def line_chart(curves: Curves) -> str:
    points = [point for trace in curves.traces for piece in trace.pieces for point in piece] or [(0.0, 0.0)]
    xs, ys = zip(*points, strict=True)
    up = _Axis(min(ys), max(ys), _BOTTOM, _TOP)
    left = 28 + round(12 * max(text_width(f"{tick:z.5g}") for tick in up.ticks))
    across = _Axis(min(xs) if curves.whole_x else 0.0, max(xs), left, _RIGHT, whole=curves.whole_x)
    parts = [f'<path d="M{left} {_BOTTOM}H{_RIGHT}" stroke="{GREY}"/>']
    for tick in up.ticks:
        parts.append(f'<path d="M{left} {up(tick):.1f}H{_RIGHT}" stroke="{_RULE}"/>')
        parts.append(_text(left - 6, up(tick), f"{tick:z.5g}", "end", GREY))
    for tick in across.ticks:
        parts.append(f'<path d="M{across(tick):.1f} {_BOTTOM}v4" stroke="{GREY}"/>')
        parts.append(_text(across(tick), _BOTTOM + 14, f"{tick:zg}", "middle", GREY))
    parts.append(_text((left + _RIGHT) / 2, _HEIGHT - 9, curves.x_label, "middle"))
    parts.append(
        f'<g transform="rotate(-90)">{_text(-(_TOP + _BOTTOM) / 2, 8, curves.y_label, "middle")}</g>'
    )
    for trace in curves.traces:
        parts += [_draw(trace, [(across(x), up(y)) for x, y in piece]) for piece in trace.pieces]
    return _svg(_WIDTH, _HEIGHT, curves.title, [*parts, *_legend(curves.traces)], 12)


class _Axis:
    """Takes values to pixels, and has ticks at round numbers."""

    def __init__(self, low: float, high: float, start: float, end: float, whole: bool = False) -> None:
        margin = max(0.05 * (high - low), 1e-3 * abs(high), 0.5 * whole) or 1.0
        self._range, self._pixels = (low - margin, high + margin), (start, end)
        rough = (high - low + 2 * margin) / 7
        power = 10.0 ** math.floor(math.log10(rough))
        step = max(next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor >= rough), whole)
        first, last = math.ceil((low - margin) / step), math.floor((high + margin) / step)
        self.ticks = [step * index for index in range(first, last + 1)]

    def __call__(self, value: float) -> float:
        (low, high), (start, end) = self._range, self._pixels
        return start + (value - low) / (high - low) * (end - start)


def _legend(traces: list[Trace]) -> list[str]:
    parts, x = [], 8.0
    for trace in traces:
        if trace.label:
            sample: list[Point] = [(x, 12), (x + 16, 12)] if trace.style in _DASHES else [(x + 9, 12)]
            parts += [_draw(trace, sample), _text(x + 21, 12, trace.label, "start")]
            x += 35 + 10 * text_width(trace.label)
    return parts


def _draw(trace: Trace, pixels: list[Point]) -> str:
    stroke = f'stroke="{trace.colour}" stroke-width="1.6"'
    if trace.style in _DASHES:
        corners = " ".join(f"{x:.1f},{y:.1f}" for x, y in pixels)
        return (
            f'<polyline points="{corners}" fill="none" {stroke} stroke-dasharray="{_DASHES[trace.style]}"/>'
        )
    radius, fill = {"dots": (2.6, trace.colour), "hollow": (3, "#fff"), "ring": (7, "none")}[trace.style]
    return "".join(
        f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius}" fill="{fill}" {stroke}/>' for x, y in pixels
    )


def _text(x: float, y: float, text: str, anchor: str, colour: str = INK) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" dy=".35em" text-anchor="{anchor}" fill="{colour}">{escape(text)}</text>'


def _svg(width: int, height: int, label: str, parts: list[str], font_size: int) -> str:
    return (
        f'<svg class="chart" width="{width}" viewBox="0 0 {width} {height}" font-size="{font_size}" role="img" '
        f'aria-label="{escape(label)}">{"".join(parts)}</svg>'
    )


def _hue(value: float) -> str:
    return ORANGE if value < 0 else BLUE


def _tint(value: float) -> str:
    strength = min(abs(value), 1.0)
    return "#" + bytes(round(247 + (full - 247) * strength) for full in bytes.fromhex(_hue(value)[1:])).hex()
