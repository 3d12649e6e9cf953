"""What a swap within one component would gain, by a quadratic model in which every loading adjusts."""

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.problem.joint_fit import Mask, quadratic_model

ENTERING = 24
"""How many outside variables each component considers."""

Swap = tuple[int, int]
"""The number of a loading that leaves, and of one that enters."""


class SwapModel:
    """Around a local maximum. A Schur complement gives what entering gains, and the inverse what leaving costs."""

    def __init__(
        self, block: Floats, metric: Floats, mask: Mask, loadings: Floats, pull: Floats, can_leave: Mask
    ) -> None:
        appeal = np.where(mask, -np.inf, pull**2 + 1e-6 * block.diagonal()[:, None] ** 2)
        wider = mask.copy()
        np.put_along_axis(wider, np.argsort(-appeal, axis=0, kind="stable")[:ENTERING], True, axis=0)
        gradient, hessian = quadratic_model(block, metric, mask, loadings, wider)
        old, new = np.flatnonzero(mask[wider]), np.flatnonzero(~mask[wider])
        curvatures, axes = np.linalg.eigh(hessian[old][:, old])
        inverse = (axes / np.maximum(np.abs(curvatures), 1e-4)) @ axes.T
        responses = inverse @ hessian[old][:, new]
        stiffness = hessian.diagonal()[new] - (hessian[old][:, new] * responses).sum(axis=0)
        # The model holds only nearby, so no loading may enter above 1.
        stiffness = np.maximum(stiffness, np.abs(gradient[new]) + 1e-12)
        entered = -gradient[new] / stiffness
        remaining = loadings[mask][:, None] - responses * entered
        forces = remaining / (inverse.diagonal()[:, None] + responses**2 / stiffness)

        self._mask, self._loadings = mask, loadings
        self._old, self._new = np.argwhere(mask), np.argwhere(wider & ~mask)
        self._inverse, self._responses, self._forces = inverse, responses, forces
        self._entries = entered + forces * responses / stiffness
        is_allowed = (self._old[:, 1:] == self._new[:, 1]) & can_leave[self._old[:, :1]]
        self._gains = np.where(is_allowed, stiffness * entered**2 - forces * remaining, -np.inf)

    def best(self, count: int) -> list[Swap]:
        ranked = np.argsort(-self._gains, axis=None, kind="stable")[:count].tolist()
        return [divmod(each, len(self._new)) for each in ranked if self._gains.flat[each] > -np.inf]

    def compatible(self, most: int) -> list[Swap]:
        """Swaps that promise a gain, greedily. No variable leaves twice, so an included one stays somewhere."""
        gains = self._gains.copy()
        swaps: list[Swap] = []
        while len(swaps) < most and gains.max(initial=0.0) > 0:
            i, j = divmod(int(gains.argmax()), len(self._new))
            gains[self._old[:, 0] == self._old[i, 0]] = gains[:, j] = -np.inf
            swaps.append((i, j))
        return swaps

    def applied(self, swaps: list[Swap]) -> tuple[Mask, Floats]:
        """The supports, and the loadings that the model expects there."""
        mask, guess = self._mask.copy(), self._loadings.copy()
        for i, j in swaps:
            entry, entering = self._entries[i, j], tuple(self._new[j])
            guess[self._mask] -= self._responses[:, j] * entry + self._inverse[i] * self._forces[i, j]
            mask[tuple(self._old[i])], mask[entering], guess[entering] = False, True, entry
        return mask, guess
