"""Nesterov's procedure on the entropy-smoothed dual of a packing program.

For any multipliers y, the optimum is at most the sum of their prices plus the largest <C - adjoint(y), X> over the
trace set. Smoothing that maximum makes it differentiable, and its maximisers average to a nearly feasible X.
"""

import math
from dataclasses import dataclass

import numpy as np

from spca_callbacks.arrays import EPSILON, Floats
from spca_models.problem.bounds import largest_eigenvalue_bound
from spca_plugins.packing.exponential import Decomposer, Spectrum
from spca_plugins.packing.program import PackingProgram

Multipliers = list[Floats]

_FIRST_TEMPERATURE = 0.02
_MOST_BACKTRACKS = 40


@dataclass(frozen=True)
class DualPoint:
    multipliers: Multipliers
    spectrum: Spectrum
    price: float


class Nesterov:
    """Accelerated proximal gradient steps, with backtracking, restarts and a temperature that the caller lowers."""

    def __init__(self, program: PackingProgram, seed: int) -> None:
        self._program, self._decomposer = program, Decomposer(seed)
        self._has_slack = not program.exact_trace
        start = [
            term.prox(np.zeros_like(term.forms(program.objective)), term.step) for term in program.functions
        ]
        size = max(abs(largest_eigenvalue_bound(self._slack_matrix(start))), np.abs(program.objective).max())
        self.temperature = _FIRST_TEMPERATURE * (size or 1.0)
        self._step = self.temperature / program.trace
        self.point = self.best = self._evaluate(start)
        self.latest = self.average = self._maximiser(self.point.spectrum)
        self._earlier, self._momentum, self._weight = start, 1.0, 0.0

    def estimate(self, point: DualPoint) -> float:
        """The bound at a point, if its top eigenvalue was found."""
        return point.price + self._program.trace * self._top(point.spectrum.values[0])

    def certified(self, point: DualPoint) -> float:
        """The bound at a point, whatever the accuracy of its eigenvalues."""
        matrix, spectrum = self._slack_matrix(point.multipliers), point.spectrum
        top = spectrum.values[0] if spectrum.is_exact else largest_eigenvalue_bound(matrix)
        size = float(np.linalg.norm(matrix) + np.linalg.norm(self._program.objective))
        margin = 8 * len(matrix) * EPSILON * (self._program.trace * size + abs(point.price))
        return point.price + self._program.trace * self._top(top) + margin

    @property
    def bias(self) -> float:
        """How much of the gap is due to the temperature alone."""
        spectrum = self.point.spectrum
        weights = spectrum.smoothed(self.temperature, self._has_slack)[1]
        return self._program.trace * (self._top(spectrum.values[0]) - float(weights @ spectrum.values))

    def cool(self, factor: float) -> None:
        self.temperature *= factor
        self._step *= factor
        self._restart()

    def advance(self) -> None:
        terms, current = self._program.functions, self.point.multipliers
        momentum = (1 + math.sqrt(1 + 4 * self._momentum**2)) / 2
        share = (self._momentum - 1) / momentum
        ahead = [y + share * (y - earlier) for y, earlier in zip(current, self._earlier, strict=True)]
        spectrum = self._spectrum(ahead) if share else self.point.spectrum
        self.latest = self._maximiser(spectrum)
        descents = [term.forms(self.latest) for term in terms]
        point, moves = self._step_from(ahead, spectrum, descents)
        self._weight += (weight := momentum * self._step)
        self.average = self.average + weight / self._weight * (self.latest - self.average)
        self._earlier, self.point, self._momentum = current, point, momentum
        if self.estimate(point) < self.estimate(self.best):
            self.best = point
        turns = (
            np.vdot(m / t.step, y - e)
            for t, m, y, e in zip(terms, moves, point.multipliers, current, strict=True)
        )
        if sum(turns) < 0:
            self._restart()  # The momentum points uphill.

    def _step_from(
        self, ahead: Multipliers, spectrum: Spectrum, descents: list[Floats]
    ) -> tuple[DualPoint, list[Floats]]:
        """The longest proximal step, by halving, that the quadratic model of the smoothed maximum covers."""
        terms, before = self._program.functions, self._smoothed(spectrum)
        for _ in range(_MOST_BACKTRACKS):
            steps = [self._step * term.step for term in terms]
            new = [
                term.prox(y + step * u, step)
                for term, y, step, u in zip(terms, ahead, steps, descents, strict=True)
            ]
            moves = [after - y for after, y in zip(new, ahead, strict=True)]
            point = self._evaluate(new)
            curved = self._smoothed(point.spectrum) - before + sum(map(np.vdot, descents, moves))
            allowed = sum(np.vdot(move, move / step) for move, step in zip(moves, steps, strict=True)) / 2
            if curved <= allowed + 1e-5 * self.temperature * self._program.trace:
                self._step *= 2.0 if curved < allowed / 8 else 1.1 if curved < allowed / 1.5 else 1.0
                break
            self._step /= 2
        return point, moves

    def _restart(self) -> None:
        self._earlier, self._momentum, self._weight = self.point.multipliers, 1.0, 0.0

    def _slack_matrix(self, multipliers: Multipliers) -> Floats:
        matrix = self._program.objective
        for term, y in zip(self._program.functions, multipliers, strict=True):
            matrix = matrix - term.adjoint(y)
        return matrix

    def _spectrum(self, multipliers: Multipliers) -> Spectrum:
        return self._decomposer.spectrum(self._slack_matrix(multipliers), self.temperature)

    def _evaluate(self, multipliers: Multipliers) -> DualPoint:
        price = sum(term.price(y) for term, y in zip(self._program.functions, multipliers, strict=True))
        return DualPoint(multipliers, self._spectrum(multipliers), price)

    def _smoothed(self, spectrum: Spectrum) -> float:
        return self._program.trace * spectrum.smoothed(self.temperature, self._has_slack)[0]

    def _maximiser(self, spectrum: Spectrum) -> Floats:
        return spectrum.matrix(spectrum.smoothed(self.temperature, self._has_slack)[1]) * self._program.trace

    def _top(self, eigenvalue: float) -> float:
        return float(max(eigenvalue, 0.0) if self._has_slack else eigenvalue)
