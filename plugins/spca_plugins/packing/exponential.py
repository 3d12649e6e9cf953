"""The entropy-smoothed maximum of <M, X> over PSD matrices of bounded trace, and the X that attains it."""

from dataclasses import dataclass

import numpy as np

from spca_callbacks.arrays import Floats

# Eigenvalues this many temperatures below the top weigh under 1e-6 of it, and are left out.
_NEGLIGIBLE = 14.0
_LARGEST_ALWAYS_FULL = 300
_FEWEST_VECTORS = 8
_KRYLOV_DEPTH = 4
_MOST_KRYLOV_CYCLES = 12


@dataclass(frozen=True)
class Spectrum:
    """Leading eigenvalues, falling, and their vectors. Unless `is_exact`, `values[0]` may be too low to be a bound."""

    values: Floats
    vectors: Floats
    is_exact: bool

    def smoothed(self, temperature: float, has_slack: bool) -> tuple[float, Floats]:
        """The smoothed maximum for trace 1, and each vector's weight. Slack is one more eigenvalue, at 0."""
        # Shifting by the top keeps every exponent at or below 0, at any temperature.
        top = max(self.values[0], 0.0) if has_slack else self.values[0]
        weights = np.exp((self.values - top) / temperature)
        total = weights.sum() + (np.exp(-top / temperature) if has_slack else 0.0)
        return float(top + temperature * np.log(total)), weights / total

    def matrix(self, weights: Floats) -> Floats:
        used = weights > 1e-14
        factor = self.vectors[:, used] * np.sqrt(weights[used])
        return factor @ factor.T


class Decomposer:
    """Finds the eigenpairs that matter. While they are few, it refines those of the previous matrix."""

    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._previous: Floats | None = None
        self._count = _FEWEST_VECTORS

    def spectrum(self, matrix: Floats, temperature: float) -> Spectrum:
        order, found = len(matrix), None
        while found is None and order > _LARGEST_ALWAYS_FULL and 4 * _KRYLOV_DEPTH * self._count <= order:
            found = self._partial(matrix, temperature)
        if found is None:
            values, vectors = np.linalg.eigh(matrix)
            found = Spectrum(values[::-1], vectors[:, ::-1], is_exact=True)
        needed = int((found.values >= found.values[0] - _NEGLIGIBLE * temperature).sum())
        self._count = max(_FEWEST_VECTORS, needed + needed // 2 + 4)
        self._previous = found.vectors[:, : self._count]
        return found

    def _partial(self, matrix: Floats, temperature: float) -> Spectrum | None:
        """Restarted block Krylov steps. None, with the count raised, if more vectors are needed."""
        block = self._rng.standard_normal((len(matrix), self._count))
        if self._previous is not None:
            # The last columns stay random, to find a direction that has newly risen.
            kept = min(self._previous.shape[1], self._count - 2)
            block[:, :kept] = self._previous[:, :kept]
        for _ in range(_MOST_KRYLOV_CYCLES):
            values, block, residuals = _ritz_pairs(matrix, block)
            matters = values + residuals >= values[0] - _NEGLIGIBLE * temperature
            if values[-1] >= values[0] - _NEGLIGIBLE * temperature:
                break
            if (residuals[matters] <= 0.05 * temperature).all():
                return Spectrum(values, block, is_exact=False)
        self._previous, self._count = block, 2 * self._count
        return None


def _ritz_pairs(matrix: Floats, block: Floats) -> tuple[Floats, Floats, Floats]:
    """The leading Ritz values and vectors of a block Krylov space, and the lengths of their residuals."""
    count, basis, images = block.shape[1], np.empty((len(matrix), 0)), []
    for _ in range(_KRYLOV_DEPTH):
        for _ in range(2):
            block = np.linalg.qr(block - basis @ (basis.T @ block))[0]
        basis = np.hstack([basis, block])
        images.append(block := matrix @ block)
    image = np.hstack(images)
    values, rotation = np.linalg.eigh(basis.T @ image)
    values, rotation = values[: -count - 1 : -1], rotation[:, : -count - 1 : -1]
    vectors = basis @ rotation
    return values, vectors, np.linalg.norm(image @ rotation - vectors * values, axis=0)
