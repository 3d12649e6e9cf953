"""The strong relaxation as a resumable computation that always has a valid bound."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from spca_callbacks.arrays import FREE, OUT, Floats, States
from spca_plugins.first_order.certificate import Assessment, Certificate, OutsideSquares, assess
from spca_plugins.first_order.row_cones import SPARE
from spca_plugins.first_order.splitting import Iterate, Splitting

DEFAULT_TOLERANCE = 5e-4
WORK_UNIT = 15
"""A unit of `StrongRelaxation.work`, in the search's units."""
ITERATIONS_PER_CHECK = 10
# The objective at the iterate swings about its limit, so one close pass shows nothing.
_CHECKS_IN_AGREEMENT = 12
_STEP_SETTLES_AFTER = 200
# Beyond this size, a full eigendecomposition costs several iterations, so most checks only estimate the bound.
_LARGEST_ALWAYS_CERTIFIED = 120
_ITERATIONS_PER_CERTIFICATE = 50


class WarmStart(NamedTuple):
    """An iterate for the matrix divided by `unit`, over the variables that are not excluded."""

    iterate: Iterate
    unit: float


class StrongRelaxation:
    """Bounds the sum of the `components` largest eigenvalues of A_SS over the supports that `state` allows.

    `bound` is what the best `certificate` so far proves, and infinite before the first iteration. `forecast` is
    about what the iterate would prove of the working set, and `estimate` is its objective; neither proves anything.
    `capped` adds X <= diag(z): it takes one more eigendecomposition an iteration, and is much tighter for several
    components. `floor` and `outside` are for a working set.
    """

    def __init__(
        self,
        matrix: Floats,
        k: int,
        components: int,
        state: States,
        psd_shift: float,
        *,
        tolerance: float = DEFAULT_TOLERANCE,
        capped: bool = False,
        floor: float = 0.0,
        outside: OutsideSquares | None = None,
        start: WarmStart | None = None,
        threads: int = 1,
    ) -> None:
        self._kept = kept = np.flatnonzero(state != OUT)
        self._variables, self._state, size = len(state), state[kept], len(kept)
        self._matrix = matrix if size == len(state) else matrix[kept].take(kept, axis=1)
        self._most, self._k = k, min(k, size)
        if not 1 <= components <= self._k or np.count_nonzero(self._state != FREE) > k:
            raise ValueError(f"No support of {self._k} variables fits the state and {components} components.")
        self._components, self._psd_shift = components, psd_shift
        self._tolerance, self._floor, self._outside = tolerance, floor, outside
        self._is_cold = start is None
        iterate, unit = start or (
            Iterate.zero(size, capped),
            _typical_eigenvalue(self._matrix, self._k, components),
        )
        self._unit = unit
        self._splitting = Splitting(
            self._matrix / unit,
            self._k,
            components,
            self._state,
            psd_shift / unit,
            iterate,
            floor / unit,
            threads,
        )
        self._is_estimated = size > _LARGEST_ALWAYS_CERTIFIED and components == 1 and not capped
        self._decompositions = (components > 1) + capped
        self._estimates: deque[float] = deque(maxlen=_CHECKS_IN_AGREEMENT)
        self._certified_at = -1
        self.iterations = 0
        self.work = size**2 // 2
        """A rough cost so far, in units of some 20 ns, that depends only on the problem's shape."""
        self.bound = self.forecast = math.inf
        self.estimate = math.nan
        self.certificate: Certificate | None = None
        self.best = self.latest = Assessment(math.inf)
        self.converged = False

    @property
    def scores(self) -> Floats:
        """For each variable, how much the iterate uses it. The k largest make a good support."""
        return self._spread((self._splitting.point.factor**2).sum(axis=1))

    @property
    def has_settled(self) -> bool:
        """Whether the last checks' objectives are all within the tolerance of the working set's own bound."""
        bound = min(self.best.inner, self.latest.inner)
        close = sum(abs(each - bound) <= self._tolerance * abs(bound) for each in self._estimates)
        return self.converged or close == _CHECKS_IN_AGREEMENT

    @property
    def dense_order(self) -> int:
        """The order of the eigenproblem in the next iteration that does not certify, or 0 if it has none."""
        return 0 if self._is_estimated and (self.iterations or not self._is_cold) else len(self._kept)

    @property
    def z(self) -> Floats:
        return self._spread(self._splitting.point.z)

    @property
    def warm_start(self) -> WarmStart:
        """It shares its arrays with this relaxation."""
        return WarmStart(self._splitting.iterate, self._unit)

    @property
    def floor_cost(self) -> float:
        """The bound's derivative by the floor, times the floor."""
        spare, used = self._splitting.iterate.hints[SPARE], self.scores[self._kept]
        return float(used * spare @ (self._floor**2 / (2 * self._raised_mu())))

    def advance(self, iterations: int, certifies: bool = True) -> None:
        """Iterate, stopping early on convergence. How the iterations are split over calls changes nothing.

        Without `certifies`, a large relaxation improves its `bound` only when `certify` is called.
        """
        size = len(self._kept)
        for _ in range(iterations):
            if self.converged:
                return
            self.iterations += 1
            self.work += (
                25_000
                + (1 + 10 * self._decompositions) * size**2 // 4
                + self._decompositions * size**3 // 200
            )
            checking = self.iterations % ITERATIONS_PER_CHECK == 0
            self._splitting.advance(afresh=checking and not self._is_estimated, keeps_w=checking)
            if self.iterations == 1 and self._is_cold:
                self._start_from_the_dense_bound()
            if checking:
                self._check(certifies)
                self._splitting.rebalance(
                    1 / (1 + (self.iterations + 200 * (not self._is_cold)) / _STEP_SETTLES_AFTER)
                )

    def certify(self) -> None:
        """Evaluate the multipliers of the last check, which must be the last iteration."""
        if self._certified_at != self.iterations:
            self._certified_at, point, unit = self.iterations, self._splitting.point, self._unit
            cap_factor = point.cap_factor * math.sqrt(unit)
            self._keep_if_best(
                Certificate(_scaled(point.w, unit), self._raised_mu(), point.nu, cap_factor, self._floor)
            )

    def _start_from_the_dense_bound(self) -> None:
        size = len(self._kept)
        if self._outside is None:
            self._keep_if_best(
                Certificate(np.zeros((size, size)), np.zeros(size), np.zeros(size), np.empty((size, 0)))
            )
            self.estimate = self.forecast = self.bound
            self.converged = self._k == size or not self._matrix.any()

    def _check(self, certifies: bool) -> None:
        point = self._splitting.point
        if self._is_estimated:
            mu, free = self._raised_mu(), self._state == FREE
            paid = mu[~free].sum() + np.sort(mu[free])[::-1][: self._k - np.count_nonzero(~free)].sum()
            leading = self._splitting.leading_estimate(point.a * point.mu * self._unit / mu)
            self.forecast = leading * self._unit + paid
        else:
            self.certify()
            self.forecast = self.latest.inner
        self.estimate = float(np.vdot(point.factor, self._matrix @ point.factor))
        self._estimates.append(self.estimate)
        if not certifies:
            return
        is_near = all(
            abs(each - self.forecast) <= self._tolerance * abs(self.forecast) for each in self._estimates
        )
        if is_near or self.iterations % _ITERATIONS_PER_CERTIFICATE == ITERATIONS_PER_CHECK:
            self.certify()
        self.converged = self.has_settled

    def _raised_mu(self) -> Floats:
        point, unit = self._splitting.point, self._unit
        mu, free = point.mu * unit, self._state == FREE
        prices = (
            mu
            + point.nu * (self._matrix.diagonal() + self._psd_shift)
            + unit * (point.cap_factor**2).sum(axis=1)
        )
        if places := self._k - np.count_nonzero(~free):
            # Prices below the k largest are not paid, so raising them to that level costs nothing.
            mu[free] += np.maximum(np.sort(prices[free])[-places] - prices[free], 0)
        # Rounding can leave mu at 0 beside a w that is not quite 0, which would prove nothing.
        return np.maximum(mu, 1e-14 * unit)

    def _keep_if_best(self, certificate: Certificate) -> None:
        self.work += 2 * len(self._kept) ** 2 + len(self._kept) ** 3 // 300
        self.latest = assess(
            self._matrix,
            self._most,
            self._components,
            self._state,
            self._psd_shift,
            certificate,
            self._outside,
        )
        if self.latest.bound < self.bound:
            self.bound, self.best, self.certificate = self.latest.bound, self.latest, certificate

    def _spread(self, values: Floats) -> Floats:
        spread = np.zeros(self._variables)
        spread[self._kept] = values
        return spread


def _scaled(w: np.ndarray, unit: float) -> np.ndarray:
    """In 32 bits, which halves a stored proof, unless the unit is out of their range."""
    return w * np.float32(unit) if 1e-20 < unit < 1e20 else w.astype(np.float64) * unit


def _typical_eigenvalue(matrix: Floats, k: int, components: int) -> float:
    """The mean leading eigenvalue on the heaviest row's k largest entries. It sets the size of the steps."""
    largest = float(np.abs(matrix).max())
    if largest == 0:
        return 1.0
    squares = np.partition((matrix / largest) ** 2, -k, axis=1)
    support = np.argsort(-np.abs(matrix[squares[:, -k:].sum(axis=1).argmax()]), kind="stable")[:k]
    values = np.linalg.eigvalsh(matrix[support[:, None], support])
    return max(float(values[-components:].mean()), largest / components)
