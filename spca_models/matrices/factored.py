"""A covariance matrix that is held as factors, for data with too many variables to form it."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from spca_callbacks.arrays import EPSILON, Floats, Indices, Matrix, Sparse
from spca_models.matrices.validation import densified
from spca_models.runtime.memory import require_covariance_room
from spca_models.runtime.overrun import dense_step

_LARGEST_GRAM = 2000
_POWER_STEPS = 6


@dataclass(frozen=True, eq=False)
class Factored:
    """DD' + SS' - LL' for a `dense` D, a `sparse` S or None, and a thin L, `less`. Each has a row per variable.

    It is semidefinite, and answers the indexing and products that an array would. `variances` is its diagonal.
    """

    dense: Floats
    sparse: Sparse | None
    less: Floats
    variances: Floats

    # Makes NumPy hand `array @ self` to __rmatmul__.
    __array_ufunc__ = None

    def __len__(self) -> int:
        return len(self.variances)

    def diagonal(self) -> Floats:
        return self.variances

    def trace(self) -> float:
        return float(self.variances.sum())

    def __getitem__(self, key: Any) -> Floats:
        """Whole rows, or the block at (rows[:, None], columns), or at two slices."""
        if not isinstance(key, tuple):
            return self._block(np.atleast_1d(key), slice(None)).reshape(*np.shape(key), len(self))
        rows, columns = (each if isinstance(each, slice) else np.ravel(each) for each in key)
        if isinstance(rows, slice) or isinstance(columns, slice):
            return self._block(rows, columns)
        # Gathering most of a factor costs more than multiplying all of it.
        if 3 * len(rows) > len(self) > 3 * len(columns):
            return self._block(slice(None), columns)[rows]
        if 3 * len(columns) > len(self) > 3 * len(rows):
            return self._block(rows, slice(None))[:, columns]
        return self._block(rows, columns)

    def _block(self, rows: Indices | slice, columns: Indices | slice) -> Floats:
        block = self.dense[rows] @ self.dense[columns].T
        if self.sparse is not None:
            is_whole = isinstance(columns, slice) and columns == slice(None)
            right = self._transposed if is_whole else self.sparse[columns].T
            block += (self.sparse[rows] @ right).toarray()
        if self.less.size:
            block -= self.less[rows] @ self.less[columns].T
        return block

    @functools.cached_property
    def _transposed(self) -> Sparse:
        assert self.sparse is not None
        return self.sparse.T.tocsr()

    def __rmatmul__(self, vectors: Matrix) -> Floats:
        product = (vectors @ self.dense) @ self.dense.T
        if self.sparse is not None:
            product += densified((vectors @ self.sparse) @ self._transposed)
        if self.less.size:
            product -= (vectors @ self.less) @ self.less.T
        return product

    def __matmul__(self, vectors: Floats) -> Floats:
        return self.__rmatmul__(vectors.T).T

    def formed(self) -> Floats:
        require_covariance_room(
            len(self),
            "Only auto, bnb and the heuristics work without it, "
            "with free signs and in any mode but 'disjoint'.",
        )
        matrix = self[:, :]
        matrix = matrix / 2 + matrix.T / 2
        np.fill_diagonal(matrix, self.variances)
        matrix.flags.writeable = False
        return matrix

    @functools.cached_property
    def magnitudes(self) -> Floats:
        """Each variance before L is taken off. Rounding errors are in proportion to these."""
        magnitudes = np.einsum("ij,ij->i", self.dense, self.dense)
        return magnitudes if self.sparse is None else magnitudes + self.sparse.power(2).sum(axis=1)

    @property
    def rounding(self) -> float:
        """A computed entry errs by at most this, times the geometric mean of its two magnitudes."""
        terms = self.dense.shape[1] + self.less.shape[1]
        if self.sparse is not None:
            terms += int(np.diff(self.sparse.indptr).max())
        return 2 * (terms + 4) * EPSILON

    @property
    def slack(self) -> Floats:
        """A diagonal that makes the computed entries semidefinite."""
        return len(self) * self.rounding * self.magnitudes

    def rescaled(self, multipliers: Floats) -> "Factored":
        """With each variable multiplied by its own number."""
        column = multipliers[:, None]
        sparse = self.sparse
        if sparse is not None:
            # `multiply` would go through two more copies.
            sparse = sparse.tocsr()
            data = np.repeat(np.asarray(multipliers, np.float64), np.diff(sparse.indptr))
            data *= sparse.data
            sparse = type(sparse)((data, sparse.indices.copy(), sparse.indptr.copy()), shape=sparse.shape)
        return Factored(
            self.dense * column, sparse, self.less * column, self.variances * multipliers * multipliers
        )

    def shrunk(self, weight: float) -> "Factored":
        """A mix with the multiple of the identity that has the same trace."""
        from scipy import sparse

        kept, ridge = self.rescaled(np.full(len(self), math.sqrt(1 - weight))), weight * self.variances.mean()
        parts = [kept.sparse, sparse.eye_array(len(self), format="csr") * math.sqrt(ridge)]
        joined = sparse.csr_array(sparse.hstack([part for part in parts if part is not None]))
        return Factored(kept.dense, joined, kept.less, kept.variances + ridge)

    def squared_norm(self) -> float:
        if self.has_small_gram:
            return float(((self.dense.T @ self.dense) ** 2).sum())
        step = max(4_000_000 // len(self), 1)
        return sum(float((self[start : start + step, :] ** 2).sum()) for start in range(0, len(self), step))

    @property
    def has_small_gram(self) -> bool:
        return self.sparse is None and not self.less.size and self.dense.shape[1] <= _LARGEST_GRAM

    def eigenvalue_bound(self, allowed: Indices, ceiling: float) -> float:
        """The largest eigenvalue on these variables, or infinity where it is costly or exceeds `ceiling`."""
        if not self.has_small_gram or not ceiling > 0:
            return math.inf
        factor = self.dense if len(allowed) == len(self) else self.dense[allowed]
        if not self.variances[allowed].any():
            return 0.0
        direction = factor[self.variances[allowed].argmax()] / math.sqrt(ceiling)
        for _ in range(_POWER_STEPS):
            image = factor @ (direction / np.linalg.norm(direction)) / math.sqrt(ceiling)
            if image @ image >= 1:
                return math.inf
            direction = image @ factor / math.sqrt(ceiling)
        return self._whole_eigenvalue_bound if len(allowed) == len(self) else self._gram_bound(factor)

    @functools.cached_property
    def _whole_eigenvalue_bound(self) -> float:
        return self._gram_bound(self.dense)

    def _gram_bound(self, factor: Floats) -> float:
        gram = factor.T @ factor
        return float(np.linalg.eigvalsh(gram)[-1] + self.rounding * gram.trace())

    def leading_sum_bound(self, count: int) -> float:
        """At least the sum of the `count` largest eigenvalues, or infinity where the factors have too many columns."""
        sparse, ridge = self.sparse, 0.0
        if sparse is not None and sparse.shape[1] > len(self):
            # Shrinkage appends columns of one entry, which make only a diagonal.
            is_lone = np.bincount(sparse.indices, minlength=sparse.shape[1]) <= 1
            is_lone[: -len(self)] = False
            ridge = float((sparse.power(2) @ is_lone).max()) * (1 + self.rounding)
            sparse = sparse[:, np.flatnonzero(~is_lone)]
        width = self.dense.shape[1] + self.less.shape[1] + (0 if sparse is None else sparse.shape[1])
        if width > _LARGEST_GRAM:
            return math.inf
        parts = [self.less, self.dense] if sparse is None else [self.less, self.dense, sparse]
        return count * ridge + dense_step(width, _signed_gram_bound, parts, count)

    def leading_eigenvalues(self, allowed: Indices, count: int) -> Floats:
        if self.has_small_gram and count <= self.dense.shape[1]:
            factor = self.dense if len(allowed) == len(self) else self.dense[allowed]
            return np.asarray(np.linalg.eigvalsh(factor.T @ factor)[-count:], np.float64)
        part = self.rescaled(np.isin(np.arange(len(self)), allowed).astype(float))
        return leading_eigenpairs(part, count, tolerance=1e-5)[0] if part.variances.any() else np.zeros(count)

    def without(self, x: Floats, schur: bool) -> "Factored":
        """What a component leaves: (I - xx') A (I - xx'), or with `schur`, A - A x x' A / x'Ax."""
        image = self @ x
        variance = float(x @ image)
        if schur and variance <= 0:
            return self
        along, sparse = image / variance if schur else x, self.sparse
        if schur and sparse is not None:
            # Updating S would fill it in.
            dense, less = self.dense, np.column_stack([self.less, image / math.sqrt(variance)])
        else:
            dense, less = (factor - np.outer(along, x @ factor) for factor in (self.dense, self.less))
            if sparse is not None:
                row = type(sparse)(x[None, :])
                sparse = sparse - row.T @ (row @ sparse)
        rest = Factored(dense, sparse, less, self.variances)
        variances = rest.magnitudes - np.einsum("ij,ij->i", less, less)
        # What cancels leaves rounding noise, which the next step would otherwise scale up and try to explain.
        reach = np.sqrt(self.magnitudes) + np.abs(along) * (np.abs(x) @ np.sqrt(self.magnitudes))
        noise = (4 * self.rounding * reach) ** 2 + 4 * rest.rounding * rest.magnitudes
        return Factored(dense, sparse, less, variances).rescaled((variances > noise).astype(float))


Entries = Floats | Factored


def _signed_gram_bound(parts: list[Matrix], count: int) -> float:
    """For F J F', where F joins the parts and the diagonal J is -1 on the first part and 1 on the others.

    If RR' exceeds F'F, it is the Gram matrix of F with more rows. So by interlacing, R'JR bounds the eigenvalues.
    """
    gram = np.block([[densified(left.T @ right) for right in parts] for left in parts])
    margin = 4 * (parts[0].shape[0] + len(gram)) * EPSILON * float(gram.trace())
    if not 0 < margin < math.inf:
        return math.inf if gram.any() else 0.0
    try:
        root = np.linalg.cholesky(gram + margin * np.eye(len(gram)))
    except np.linalg.LinAlgError:
        return math.inf
    signs = np.where(np.arange(len(gram)) < parts[0].shape[1], -1.0, 1.0)
    return float(np.linalg.eigvalsh((root.T * signs) @ root)[-count:].clip(0).sum()) + count * margin


def leading_eigenpairs(matrix: Entries, count: int, tolerance: float = 1e-10) -> tuple[Floats, Floats]:
    """By Lanczos iteration, for a matrix that is not zero. They are estimates, and prove nothing."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    operator = LinearOperator((len(matrix),) * 2, matvec=matrix.__matmul__, dtype=np.float64)
    start = np.random.default_rng(0).standard_normal(len(matrix))
    return eigsh(operator, k=count, which="LA", v0=start, tol=tolerance)
