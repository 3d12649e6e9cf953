"""Checks cuts at chosen points: none may remove the true point of any solution."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from spca_callbacks import LazyCuts, UserCuts
from spca_callbacks.arrays import Floats
from spca_callbacks.rows import Row, rows_of_answer, solver_units
from spca_models.testing.findings import Fault
from spca_models.testing.truth import TOLERANCE, Truth

_INTERIOR_POINTS, _FACES = 4, 3
# A solver's integers are off by this much, and more.
_NOISE = 1e-11


def check_lazy_cuts(callback: LazyCuts, truth: Truth, counts: Counter[str]) -> None:
    honest, columns = truth.filled()[truth.sample()], truth.columns
    overstated = truth.overstated(honest)
    some = overstated[:: max(1, len(honest) // 3)]
    noisy = np.where(columns.is_binary & (columns.lower < columns.upper), some.clip(_NOISE, 1 - _NOISE), some)
    for values in (*overstated, *honest, *noisy):
        lazy_cuts_at(callback, values, truth, counts)


def check_user_cuts(callback: UserCuts, truth: Truth, counts: Counter[str]) -> None:
    points = truth.overstated(np.array(list(_mixtures(truth))))
    for values in {values.tobytes(): values for values in points}.values():
        user_cuts_at(callback, values, truth, counts)


def lazy_cuts_at(callback: LazyCuts, values: Floats, truth: Truth, counts: Counter[str]) -> list[Row]:
    point = truth.point(values)
    for row in (rows := rows_of_answer(callback.cuts(point), truth.columns)):
        if harm := _harm(row, truth, counts, "lazy cuts"):
            z = point.values(truth.model.z)
            support = np.flatnonzero(z > 0.5).tolist()
            noise = "" if (z == z.round()).all() else ", with z as slightly off 0 and 1 as a solver's"
            raise Fault(
                "cut", f"At the support {support}{noise}, {callback.name} {harm[0]}", support, harm[1]
            )
    return rows


def user_cuts_at(callback: UserCuts, values: Floats, truth: Truth, counts: Counter[str]) -> list[Row]:
    point = truth.point(values)
    for row in (rows := rows_of_answer(callback.separate(point), truth.columns)):
        if harm := _harm(row, truth, counts, "user cuts"):
            z = point.values(truth.model.z) if hasattr(truth.model, "z") else None
            place = "a fractional point" if z is None else f"z = [{', '.join(f'{each:.4g}' for each in z)}]"
            raise Fault("cut", f"At {place}, {callback.name} {harm[0]}", None, harm[1])
    return rows


def _mixtures(truth: Truth) -> Iterator[Floats]:
    """Mixtures of true points lie in every valid relaxation. Those of a few lie on its faces, as LP points do."""
    rng, points = np.random.default_rng(0), truth.filled()
    count, sizes = len(points), np.array([len(support) for support in truth.supports])
    # Uneven weights reach towards the corners.
    for weights in rng.dirichlet(np.full(count, 2 / count), _INTERIOR_POINTS):
        yield _mixed(points, weights)
    full, integers = points[sizes == sizes.max()], truth.columns.integers
    for number in range(_FACES):
        anchor = points[truth.values.argmin()] if number == 0 else rng.choice(full)
        distances = np.abs(points - anchor)[:, integers].sum(axis=1) + rng.random(count)
        nearest = points[np.argsort(distances)[: 3 + 2 * number]]
        yield _mixed(nearest, rng.dirichlet(np.ones(len(nearest))))
        yield _mixed(np.array([anchor, rng.choice(full)]), np.array([0.5, 0.5]))
        yield _mixed(rng.choice(points, 3), rng.dirichlet(np.ones(3)))
    yield rng.choice(full)
    yield _mixed(np.array([rng.choice(full), points.mean(axis=0)]), np.array([1 - 1e-7, 1e-7]))


def _mixed(points: Floats, weights: Floats) -> Floats:
    """A value that all the points share stays exact."""
    return np.clip(weights @ points, points.min(axis=0), points.max(axis=0))


def _harm(row: Row, truth: Truth, counts: Counter[str], role: str) -> tuple[str, list[int]] | None:
    """What the cut does wrong, and the support that it removes."""
    if not truth.is_assigned[row.positions].all():
        counts["unjudged"] += 1
        return None
    counts[role] += 1
    sides = truth.points[:, row.positions] @ row.coefficients
    worst = int(sides.argmax())
    if sides[worst] - row.upper <= TOLERANCE * max(
        float(solver_units(np.abs(row.coefficients).max(initial=0))), abs(row.upper)
    ):
        return None
    return (
        f"makes the cut\n    {row.written(truth.columns)}\n"
        f"It removes {truth.describe(worst)}: there the left side is {sides[worst]:.9g}."
    ), truth.supports[worst]
