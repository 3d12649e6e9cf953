"""Packing functions, and the more general terms that the solver dualises."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from spca_callbacks.arrays import Floats, Indices, Sparse
from spca_models import InputError

Step = float | Floats


class Forms:
    """The linear forms <A_i, X> of symmetric matrices A_i, dense or sparse, held as the rows of one sparse matrix."""

    def __init__(self, matrices: Iterable[ArrayLike | Sparse]) -> None:
        listed = [sparse.coo_array(matrix, dtype=np.float64) for matrix in matrices]
        if not listed or any(matrix.shape != (listed[0].shape[0],) * 2 for matrix in listed):
            raise InputError("Linear forms need at least one matrix, and all must be square and of one size.")
        self.order = listed[0].shape[0]
        self.rows = sparse.vstack(
            [((matrix + matrix.T) / 2).reshape(1, -1) for matrix in listed], format="csr"
        )
        if not np.isfinite(self.rows.data).all():
            raise InputError("A matrix of a linear form has an entry that is NaN or infinite.")

    @classmethod
    def of_entries(cls, order: int, *entries: tuple[Indices, Indices, float | Floats]) -> Self:
        """Form t is the sum of weight[t] * X[row[t], column[t]] over the given (row, column, weight) triples."""
        forms, count = cls.__new__(cls), len(entries[0][0])
        places = [
            i * order + j for rows, columns, _ in entries for i, j in ((rows, columns), (columns, rows))
        ]
        halves = [np.broadcast_to(weights / 2, count) for _, _, weights in entries for _ in range(2)]
        indices = np.tile(np.arange(count), len(places)), np.concatenate(places)
        forms.order, forms.rows = (
            order,
            sparse.csr_array((np.concatenate(halves), indices), shape=(count, order**2)),
        )
        return forms

    def __len__(self) -> int:
        return self.rows.shape[0]

    def of(self, x: Floats) -> Floats:
        return self.rows @ x.ravel()

    def combined(self, weights: Floats) -> Floats:
        """The sum of weights[i] * A_i."""
        return (weights @ self.rows).reshape(self.order, self.order)

    def norms(self) -> Floats:
        return np.sqrt(self.rows.power(2).sum(axis=1))


class Term(ABC):
    """A convex cost of u = `forms(X)`: the largest y . u - `price(y)`. A constraint is a cost of 0 or infinity.

    Any multipliers y give a bound on the program, so `price` must never be understated.
    """

    step: Step = 1.0
    """The relative step for the multipliers: a number, or an array of their shape."""

    @abstractmethod
    def forms(self, x: Floats) -> Floats:
        """A linear function of the symmetric matrix X."""

    @abstractmethod
    def adjoint(self, y: Floats) -> Floats:
        """The symmetric matrix M with <M, X> = y . forms(X)."""

    @abstractmethod
    def price(self, y: Floats) -> float: ...

    @abstractmethod
    def prox(self, y: Floats, step: Step) -> Floats:
        """The w that minimises price(w) + |w - y|^2 / (2 step)."""

    def cost(self, u: Floats) -> float:
        """The cost at a u that satisfies the term's constraint, if it is one."""
        return 0.0


class PackingFunction(Term):
    """The constraint g(X) <= 1, where g(X) = load(forms(X)) is convex and positively homogeneous.

    A new kind gives `forms`, `adjoint`, `load`, `project`, and as `price(y)` the largest y . u with load(u) <= 1.
    """

    @abstractmethod
    def load(self, u: Floats) -> float: ...

    @abstractmethod
    def project(self, u: Floats) -> Floats:
        """The nearest point whose load is at most 1."""

    def prox(self, y: Floats, step: Step) -> Floats:
        return y - step * self.project(y / step)


class OnForms(Term):
    """A term whose linear function is a list of `Forms`."""

    def __init__(self, matrices: Forms | Iterable[ArrayLike | Sparse]) -> None:
        self._forms = matrices if isinstance(matrices, Forms) else Forms(matrices)
        self.step = 1 / (self._forms.norms().max(initial=0.0) or 1.0)

    def forms(self, x: Floats) -> Floats:
        return self._forms.of(x)

    def adjoint(self, y: Floats) -> Floats:
        return self._forms.combined(y)


class Linear(OnForms, PackingFunction):
    """<A_i, X> <= 1 for each positive semidefinite A_i."""

    def __init__(self, matrices: Forms | Iterable[ArrayLike | Sparse]) -> None:
        super().__init__(matrices)
        # Near a solution, the dual's curvature along a multiplier is about the norm of its matrix.
        norms = self._forms.norms()
        self.step = 1 / np.where(norms > 0, norms, 1.0)

    def load(self, u: Floats) -> float:
        return float(u.max(initial=0.0))

    def project(self, u: Floats) -> Floats:
        return np.minimum(u, 1.0)

    def prox(self, y: Floats, step: Step) -> Floats:
        return np.maximum(y - step, 0.0)

    def price(self, y: Floats) -> float:
        return float(y.sum()) if (y >= 0).all() else np.inf


class L2Norm(OnForms, PackingFunction):
    """The Euclidean norm of (<A_1, X>, ..., <A_m, X>) is at most 1."""

    def load(self, u: Floats) -> float:
        return float(np.linalg.norm(u))

    def project(self, u: Floats) -> Floats:
        return u / max(1.0, self.load(u))

    def price(self, y: Floats) -> float:
        return float(np.linalg.norm(y))


class EntrywiseL1(PackingFunction):
    """The sum of |X_ij| is at most `budget`."""

    def __init__(self, budget: float) -> None:
        if not 0 < budget < np.inf:
            raise InputError(f"An l1 budget must be positive and finite, not {budget!r}.")
        self.budget = budget

    def forms(self, x: Floats) -> Floats:
        return x

    def adjoint(self, y: Floats) -> Floats:
        return y

    def load(self, u: Floats) -> float:
        return float(np.abs(u).sum()) / self.budget

    def project(self, u: Floats) -> Floats:
        return u - self.prox(u, 1.0)

    def prox(self, y: Floats, step: Step) -> Floats:
        level = max(water_level(np.abs(y).ravel(), float(step) * self.budget), 0.0)
        return y.clip(-level, level)

    def price(self, y: Floats) -> float:
        return self.budget * float(max(y.max(), -y.min()))


def water_level(values: Floats, mass: float) -> float:
    """The level t at which the sum of max(values - t, 0) is `mass` (Michelot's method)."""
    while True:
        level = (values.sum() - mass) / len(values)
        above = values[values > level]
        if len(above) in (0, len(values)):
            return float(level)
        values = above
