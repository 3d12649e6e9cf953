"""ADMM between a feasible copy of the loadings and a sparse one, from many starts at once.

An array of loadings is starts x components x variables.
"""

import itertools
from collections.abc import Generator, Sequence

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.problem.joint_fit import Mask
from spca_plugins.coupled.moves import Block

_STEPS = 120
_TOTAL_GROWTH = 30
_STEPS_A_TURN = 10


def split(
    block: Block, ks: Sequence[int], starts: Floats, penalties: Floats, forced: Mask
) -> Generator[int, None, Floats]:
    """The sparse copies at the end, best first. They keep the `forced` entries. Yields the work as it goes."""
    count, r, n = starts.shape
    constraints, components, cuts = _Constraints(block.metric, r), np.arange(r), n - np.array(ks)
    feasible, duals, bonus = _unit(starts), np.zeros(starts.shape), 1e6 * forced
    penalties = penalties[:, None, None]
    for step in range(1, _STEPS + 1):
        sparse = feasible + duals / penalties
        sizes = np.abs(sparse) + bonus
        sparse *= sizes >= np.sort(sizes)[:, components, cuts, None]
        target = 2 * _times(feasible, block.matrix) + penalties * sparse - duals
        feasible = constraints.towards(feasible, target)
        duals += penalties * (feasible - sparse)
        penalties = penalties * _TOTAL_GROWTH ** (1 / _STEPS)
        if step % _STEPS_A_TURN == 0:
            yield _STEPS_A_TURN * (7_000 + count * work_of_start(r, n))
    sparse = _unit(sparse)
    values = (_times(feasible, block.matrix) * feasible).sum(axis=(1, 2))
    return sparse[np.argsort(-values * (1 - ((feasible - sparse) ** 2).sum(axis=(1, 2))), kind="stable")]


def work_of_start(r: int, n: int) -> int:
    """For one step."""
    return 60 + r * n * (150 + n) // 100 + r**4 // 4 + r**6 // 2000


class _Constraints:
    def __init__(self, metric: Floats, count: int) -> None:
        self._metric = metric
        self._s, self._t = np.triu_indices(count, 1)

    def towards(self, loadings: Floats, target: Floats) -> Floats:
        """`target`, less the multiples of M u_s that make it feasible to first order around `loadings`."""
        s, t = self._s, self._t
        normals = _times(loadings, self._metric)
        normals_t = np.ascontiguousarray(normals.swapaxes(1, 2))
        lengths = np.sqrt(np.einsum("brn,brn->br", target, target))[:, :, None] + 1e-100
        target = target / lengths
        products, gram = (target - loadings / 2) @ normals_t, normals @ normals_t
        system = np.zeros((len(target), len(s), len(s)))
        for (a, b), (c, d) in itertools.product([(s, t), (t, s)], repeat=2):
            system += gram[:, a[:, None], c] * ((b[:, None] == d) / lengths[:, b])
        diagonal = np.arange(len(s))
        system[:, diagonal, diagonal] *= 1 + 1e-3
        system[:, diagonal, diagonal] += 1e-100
        solved = np.linalg.solve(system, (products[:, s, t] + products[:, t, s])[:, :, None])[:, :, 0]
        multipliers = np.zeros(gram.shape)
        multipliers[:, s, t] = multipliers[:, t, s] = solved
        return _unit(target - (multipliers / lengths) @ normals)


def _times(loadings: Floats, matrix: Floats) -> Floats:
    return (loadings.reshape(-1, len(matrix)) @ matrix).reshape(loadings.shape)


def _unit(loadings: Floats) -> Floats:
    return loadings / (np.sqrt(np.einsum("brn,brn->br", loadings, loadings))[:, :, None] + 1e-100)
