"""A Pyomo model as sparse arrays, read once for the check and for every solver plugin."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Literal, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.common.numeric_types import native_types
from pyomo.core import Constraint, Objective, SOSConstraint
from pyomo.core.expr import identify_variables
from scipy import sparse

from spca_callbacks.affine import Terms, affine_map, plain_terms, stacked, terms_of
from spca_callbacks.array_constraint import ArrayConstraint
from spca_callbacks.arrays import Floats, Indices, Sparse
from spca_callbacks.columns import Columns
from spca_callbacks.cones import Cones
from spca_callbacks.pyomo_types import Component, Expression, Model

Part = Literal["quadratic", "nonlinear", "special_sets", "cones"]


class Curved(NamedTuple):
    """lower <= terms <= upper, for a constraint that is not linear. `positions` are all the columns in it."""

    constraint: Component
    terms: Terms
    lower: float
    upper: float
    positions: Indices

    @property
    def unit(self) -> float:
        """The largest coefficient, if the constraint is quadratic."""
        sizes = np.abs(np.append(self.terms.coefficients, self.terms.products))
        return float(sizes.max()) if self.terms.rest is None else 1.0


class SpecialSet(NamedTuple):
    """At most `level` of these columns are nonzero, and they are neighbours. The weights ascend."""

    constraint: Component
    level: int
    positions: Indices
    weights: Floats


class ConeRows(NamedTuple):
    """matrix x + constants gives the entries of these cones, one cone after another."""

    name: str
    cones: Cones
    matrix: Sparse
    constants: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Form:
    """All that a solver must hold, over `session.columns`. A side that is absent is infinite."""

    matrix: Sparse
    """The linear rows in CSR format: lower <= matrix x <= upper. It has no repeated or zero entries."""
    lower: Floats
    upper: Floats
    constants: Floats
    """What was taken from each row's body to its sides. A solver does not need it."""
    components: list[tuple[Component, Sequence[Component] | Indices]]
    """Each active `Constraint`, and its members among the linear rows. An `ArrayConstraint` gives their numbers."""
    quadratic: list[Curved]
    nonlinear: list[Curved]
    """The constraints whose terms have a `rest`."""
    objective: Terms
    """It is maximised if `session.sign` is 1, and minimised if that is -1."""
    special_sets: list[SpecialSet]
    cones: list[ConeRows]
    """Only the cones that the solver holds itself. Quadratic rows or lazy cuts stand in for the others."""

    def constraint(self, row: int) -> Component:
        """The Pyomo constraint behind a linear row."""
        at = bisect_right(self._starts, row) - 1
        component, members = self.components[at]
        member = members[row - self._starts[at]]
        return component.members[member] if isinstance(members, np.ndarray) else member

    @cached_property
    def _starts(self) -> list[int]:
        return [0, *accumulate(len(members) for _, members in self.components)]

    def beyond(self, *taken: Part) -> str | None:
        """Names something that a solver would miss if it took only the linear rows and these parts; or None."""
        objective = self.objective
        found: dict[Part, list[str]] = {
            "nonlinear": [f"the nonlinear constraint {each.constraint.name}" for each in self.nonlinear[:1]]
            + ["a nonlinear objective"] * (objective.rest is not None),
            "quadratic": [f"the quadratic constraint {each.constraint.name}" for each in self.quadratic[:1]]
            + ["a quadratic objective"] * bool(len(objective.products)),
            "special_sets": [f"the SOS constraint {each.constraint.name}" for each in self.special_sets[:1]],
            "cones": [f"the cone {each.name}" for each in self.cones[:1]],
        }
        return next((names[0] for part, names in found.items() if names and part not in taken), None)


class _Read(NamedTuple):
    expression: Expression  # Held, so that its id is not used again.
    terms: Terms
    lower: float = -math.inf
    upper: float = math.inf


class Reader:
    """Remembers the expressions that it has read. Sessions that are open on one model share it."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._columns: Columns | None = None
        self._plain: dict[int, _Read] = {}
        # A parameter, a named expression or a fixed variable can change from one session to the next.
        self._changeable: dict[int, _Read] = {}

    def form(self, columns: Columns, cones: Sequence[tuple[str, Cones]] = ()) -> Form:
        """The model as it is now."""
        self._use(columns)
        curved: list[Curved] = []
        waiting: list[_Read] = []
        components: list[tuple[Component, Sequence[Component] | Indices]] = []
        parts = []
        with PauseGC():
            for component in self._model.component_objects(Constraint, active=True):
                if isinstance(component, ArrayConstraint) and (rows := component.active_rows()) is not None:
                    parts += [_arrays(waiting, columns), _chosen_rows(component, rows, columns)]
                    components.append((component, rows))
                    waiting = []
                    continue
                members = []
                for member in (each for each in component.values() if each.active):
                    if (read := self._read(member, columns)).terms.is_linear:
                        members.append(member)
                        waiting.append(read)
                    else:
                        curved.append(_curved(member, read, columns))
                components.append((component, members))
            parts.append(_arrays(waiting, columns))
        matrices, *numbers = zip(*parts, strict=True)
        matrix = sparse.vstack(matrices, format="csr")
        constants, lower, upper = map(np.concatenate, numbers)
        matrix.sum_duplicates()
        if columns.is_fixed.any():
            constants += matrix @ np.where(columns.is_fixed, columns.lower, 0.0)
            matrix.data[columns.is_fixed[matrix.indices]] = 0
        matrix.eliminate_zeros()
        objectives = list(self._model.component_data_objects(Objective, active=True))
        special_sets = self._model.component_data_objects(SOSConstraint, active=True)
        form = Form(
            matrix=matrix,
            lower=lower - constants,
            upper=upper - constants,
            constants=constants,
            components=components,
            quadratic=[each for each in curved if each.terms.rest is None],
            nonlinear=[each for each in curved if each.terms.rest is not None],
            objective=self.terms(objectives[0].expr if objectives else 0.0, columns),
            special_sets=[_special_set(each, columns) for each in special_sets],
            cones=[ConeRows(name, each, *cone_entries(each, columns)) for name, each in cones],
        )
        if len(faulty := np.flatnonzero(~np.isfinite(abs(matrix) @ np.ones(len(columns)) + constants))):
            raise _not_finite(form.constraint(faulty[0]))
        return form

    def terms(self, expression: Expression, columns: Columns) -> Terms:
        self._use(columns)
        if (read := self._known(expression)) is None:
            terms = plain_terms(expression, columns)
            read = _Read(expression, terms or terms_of(expression, columns))
            (self._plain if terms else self._changeable)[id(expression)] = read
        return read.terms

    def _use(self, columns: Columns) -> None:
        if (old := self._columns) is not columns:
            if old is None or not old.position_by_id.items() <= columns.position_by_id.items():
                self._plain = {}
            self._columns, self._changeable = columns, {}

    def _known(self, expression: Expression) -> _Read | None:
        return self._plain.get(id(expression)) or self._changeable.get(id(expression))

    def _read(self, constraint: Component, columns: Columns) -> _Read:
        if (read := self._known(relation := constraint.expr)) is None:
            lower, body, upper = constraint.to_bounded_expression()
            is_plain = type(lower) in native_types and type(upper) in native_types
            terms = plain_terms(body, columns) if is_plain else None
            if not (is_plain and math.isfinite((lower or 0) + (upper or 0))):
                lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            sides = -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)
            read = _Read(relation, terms or terms_of(body, columns), *sides)
            (self._plain if terms else self._changeable)[id(relation)] = read
        return read


# A reader holds its model, so the id stays the model's for as long as the entry lasts.
_readers: WeakValueDictionary[int, Reader] = WeakValueDictionary()


def reader_of(model: Model) -> Reader:
    return _readers.setdefault(id(model), Reader(model))


def cone_entries(cones: Cones, columns: Columns) -> tuple[Sparse, Floats]:
    if cones.array is not None:
        return cones.array.over(columns)
    return affine_map((entry for cone in cones.cones for entry in cone), columns)


def _arrays(rows: Sequence[_Read], columns: Columns) -> tuple[Sparse, Floats, Floats, Floats]:
    lower, upper = np.array([row.lower for row in rows]), np.array([row.upper for row in rows])
    return *stacked([row.terms for row in rows], len(columns)), lower, upper


def _chosen_rows(
    constraint: ArrayConstraint, rows: Indices, columns: Columns
) -> tuple[Sparse, Floats, Floats, Floats]:
    body, lower, upper = constraint.comparison
    matrix, constants = body.over(columns)
    return matrix[rows], constants[rows], lower[rows], upper[rows]


def _curved(constraint: Component, read: _Read, columns: Columns) -> Curved:
    terms = read.terms
    if not math.isfinite(terms.coefficients.sum() + terms.products.sum() + terms.constant):
        raise _not_finite(constraint)
    others = () if terms.rest is None else identify_variables(terms.rest, include_fixed=False)
    used = np.concatenate([terms.positions, terms.first, terms.second, columns.positions(others)])
    return Curved(constraint, terms, read.lower, read.upper, np.unique(used))


def _special_set(constraint: Component, columns: Columns) -> SpecialSet:
    items = sorted(constraint.get_items(), key=lambda item: item[1])
    positions, weights = columns.positions(x for x, _ in items), np.array([w for _, w in items], float)
    return SpecialSet(constraint, constraint.level, positions, weights)


def _not_finite(constraint: Component) -> ValueError:
    return ValueError(f"The constraint {constraint.name} has a coefficient that is NaN or infinite.")
