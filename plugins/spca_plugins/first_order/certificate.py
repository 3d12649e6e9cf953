"""The one function that turns multipliers into a bound. Nothing else in the solver needs to be trusted."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spca_callbacks.arrays import EPSILON, FREE, IN, OUT, Floats, States

# A higher level on the outside variables costs its excess, and lowers their prices.
_LEVELS = 1 + np.append(0, np.geomspace(1e-4, 10, 24))


@dataclass(frozen=True)
class Certificate:
    """Multipliers over the variables that are not excluded, in their order.

    `w` is any square matrix. `mu` >= 0 prices the row cones, `nu` >= 0 the variance cuts, and FF', for any
    `factor` F, the cap X <= diag(z). For one component the solver leaves `nu` zero and F without columns.
    Every entry of `w` counts as at least `floor` in size, which leaves room for variables outside a working set.
    """

    w: Floats
    mu: Floats
    nu: Floats
    factor: Floats
    floor: float = 0.0


class Assessment(NamedTuple):
    """What a certificate proves. `inner` leaves out the outside variables, and proves nothing if there are any."""

    bound: float
    inner: float = math.inf
    level: float = math.nan
    """The eigenvalue that the reduced matrix has on the outside variables."""
    demands: Floats = np.empty(0)
    """For each outside variable, its price as a share of the least price that is paid."""


OutsideSquares = Callable[[Floats, Floats], Floats]
"""From the size up to which each row takes further entries for free, and nu: top_k(W_j^2) for each outside j."""


def certified_bound(
    matrix: Floats, k: int, components: int, state: States, psd_shift: float, certificate: Certificate
) -> float:
    """At least the sum of the `components` largest eigenvalues of A_SS, for every allowed support S.

    Multipliers that prove nothing give infinity. Only a nonzero `nu` needs A + psd_shift I semidefinite.
    """
    return assess(matrix, k, components, state, psd_shift, certificate).bound


def assess(
    matrix: Floats,
    k: int,
    components: int,
    state: States,
    psd_shift: float,
    certificate: Certificate,
    outside: OutsideSquares | None = None,
) -> Assessment:
    """With `outside`, `matrix` is the block of a working set, and the bound holds with the other variables too."""
    w, mu, nu, factor = certificate.w, certificate.mu, certificate.nu, certificate.factor
    if not ((mu >= 0).all() and (nu >= 0).all()):
        return Assessment(math.inf)
    kept = np.flatnonzero(state != OUT)
    matrix = matrix if len(kept) == len(state) else matrix[kept[:, None], kept]
    state, size = state[kept], len(kept)
    k = k if outside else min(k, size)
    with np.errstate(all="ignore"):
        sizes = np.abs(w, dtype=np.float64)
        sizes = sizes if k <= size else np.pad(sizes, ((0, 0), (0, k - size)))
        sizes.partition(-k, axis=1)
        largest = np.maximum(sizes[:, -k:], certificate.floor)
        # Divide first: the square of a tiny w would underflow, though its ratio to mu is large.
        lift = (np.where(largest == 0, 0.0, largest / (2 * np.sqrt(mu))[:, None]) ** 2).sum(axis=1)
        rows, prices = w.astype(np.float64), mu
        magnitude = size * (max(matrix.max(), -matrix.min()) + largest.max()) + lift.max()
        if nu.any() or factor.size:
            cuts, cap = nu[:, None] * (matrix + psd_shift * np.eye(size)), factor @ factor.T
            rows, prices = rows + cuts + cap, mu + np.maximum(cuts.diagonal(), 0) + cap.diagonal()
            magnitude += size * np.abs(cuts).max() + (factor.shape[1] + 1) * cap.trace()
        reduced = matrix - (rows + rows.T) / 2
        reduced.flat[:: size + 1] += lift
    if not np.isfinite(magnitude + prices.sum()):
        return Assessment(math.inf)
    values: Floats = np.linalg.eigvalsh(reduced).astype(np.float64)
    leading, included, places = (
        values[-components:],
        prices[state == IN].sum(),
        k - np.count_nonzero(state == IN),
    )
    paid = np.sort(prices[state == FREE])[::-1][:places]

    def with_margin(eigenvalues: Floats, price: float) -> float:
        # Forming the matrix errs by a few roundings per entry; the sums and LAPACK by a few per row.
        spread = max(np.abs(values).max(), eigenvalues.max()) + lift.max()
        return float(
            eigenvalues.sum() + price + 8 * EPSILON * (components * (magnitude + size * spread) + k * price)
        )

    inner = with_margin(leading, included + paid.sum())
    if outside is None or not places:
        return Assessment(inner, inner)
    squares = outside(largest.min(axis=1), nu)
    dearest, least = np.sort(squares)[::-1][:places], max(leading[0], 1e-3 * abs(inner), 1e-300)
    bound, level = min(
        (
            with_margin(
                np.maximum(leading, level),
                included + np.sort([*paid, *dearest / (4 * level)])[-places:].sum(),
            ),
            level,
        )
        for level in least * _LEVELS
    )
    with np.errstate(all="ignore"):
        return Assessment(
            bound, inner, float(level), squares / (4 * least * (paid[-1] if len(paid) else 0.0))
        )
