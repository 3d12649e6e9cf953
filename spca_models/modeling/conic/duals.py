"""A conic solver's dual vector, by the names and in the scale of the model's own constraints."""

from collections.abc import Sequence, Sized
from typing import NamedTuple

import numpy as np

from spca_callbacks import PsdCone
from spca_callbacks.arrays import Floats, Sparse
from spca_callbacks.cones import Cones
from spca_callbacks.pyomo_types import Component
from spca_models.kept import Duals


class Sides(NamedTuple):
    """Which of some constraints gave a row of each kind, and the factor by which their rows were scaled."""

    scales: Floats
    is_equation: np.ndarray
    has_lower: np.ndarray
    has_upper: np.ndarray


class Layout(NamedTuple):
    """Where the rows of a `ConicForm` came from, in their order."""

    sign: float
    components: Sequence[tuple[Component, Sized]]
    rows: Sides
    variables: Sequence[Component]
    bounds: Sides
    cones: Sequence[tuple[str, Cones]]


def named_duals(layout: Layout, dual: Floats, mixings: Sequence[Sparse], unit: float) -> Duals:
    """`mixings` took each cone's entries to its rows. The objective counts as multiplied by `unit`."""
    start = 0

    def take(count: int) -> Floats:
        nonlocal start
        return unit * dual[start : (start := start + int(count))]

    every = [layout.rows, layout.bounds]
    slopes = [np.zeros(len(sides.scales)) for sides in every]
    for slope, sides in zip(slopes, every, strict=True):
        slope[sides.is_equation] -= take(sides.is_equation.sum())
    for slope, sides in zip(slopes, every, strict=True):
        slope[sides.has_lower] -= take(sides.has_lower.sum())
        slope[sides.has_upper] += take(sides.has_upper.sum())
        slope *= layout.sign * sides.scales
    of_bounds: dict[str, list[float]] = {}
    for variable, each in zip(layout.variables, slopes[-1].tolist(), strict=True):
        of_bounds.setdefault(variable.parent_component().name, []).append(each)
    duals: Duals = {name: np.array(each) for name, each in of_bounds.items()}
    ends = np.cumsum([len(members) for _, members in layout.components], dtype=np.int64)
    for (component, _), slope in zip(layout.components, np.split(slopes[0], ends), strict=False):
        duals[component.name] = slope if component.is_indexed() else float(slope.sum())
    for (name, cones), mixing in zip(layout.cones, mixings, strict=True):
        entries = mixing.T @ take(mixing.shape[0])
        if isinstance(cones, PsdCone):
            upper = np.zeros((cones.order, cones.order))
            upper[np.triu_indices(cones.order)] = entries
            duals[name] = (upper + upper.T) / 2
        else:
            duals[name] = np.split(entries, np.cumsum(cones.sizes))[:-1]
    return duals
