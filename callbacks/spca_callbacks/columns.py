"""A model's variables in a fixed order, so that solvers and callbacks can exchange arrays."""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.pyomo_types import Model, Variable

# A Pyomo variable, an indexed variable, or a list of either.
Variables: TypeAlias = Variable
# Values for some variables: pairs such as [(model.z, array), (model.w, 3.4)], or a ComponentMap.
Assignment = Iterable[tuple[Variables, ArrayLike]] | Mapping[Variable, ArrayLike]
Fetch = Callable[[Indices], Floats]


class Columns:
    def __init__(self, model: Model) -> None:
        from pyomo.core import Block, Var
        from pyomo.gdp import Disjunct

        # By id, since a `Reference` lists variables a second time.
        components = model.component_objects(Var, descend_into=(Block, Disjunct))
        self.variables = list({id(x): x for component in components for x in component.values()}.values())
        self.every = np.arange(len(self.variables))
        self.position_by_id = dict(zip(map(id, self.variables), range(len(self.variables)), strict=True))
        self._of_component: dict[int, tuple[Variable, Indices]] = {}
        bounds = np.array([side for x in self.variables for side in x.bounds], dtype=float).reshape(-1, 2)
        self.lower = np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0])
        self.upper = np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1])
        self.is_fixed = np.array([variable.fixed for variable in self.variables], dtype=bool)
        for i in np.flatnonzero(self.is_fixed):
            if (variable := self.variables[i]).value is None:
                raise ValueError(f"The variable {variable.name} is fixed, but has no value.")
            self.lower[i] = self.upper[i] = variable.value
        self.is_integer = np.array([variable.is_integer() for variable in self.variables], dtype=bool)

        self.integers: Indices = np.flatnonzero(self.is_integer)
        self.is_binary = self.is_integer & (self.lower > -1) & (self.upper < 2)

    def __len__(self) -> int:
        return len(self.variables)

    def position(self, variable: Variable) -> int:
        try:
            return self.position_by_id[id(variable)]
        except KeyError:
            raise ValueError(f"{variable} is not a variable of the model being solved.") from None

    def positions(self, variables: Variables) -> Indices:
        if not hasattr(variables, "is_indexed"):
            items = list(variables)
            try:
                return np.fromiter(map(self.position_by_id.__getitem__, map(id, items)), np.int64, len(items))
            except KeyError:
                return np.concatenate([self.positions(item) for item in items])
        if not variables.is_indexed():
            return np.array([self.position(variables)])
        if id(variables) not in self._of_component:
            self._of_component[id(variables)] = variables, self.positions(variables.values())
        return self._of_component[id(variables)][1]

    def dense(self, assignment: Assignment) -> Floats:
        """One value for each column, NaN where the assignment gives none."""
        values = np.full(len(self), np.nan)
        for variables, given in assignment.items() if isinstance(assignment, Mapping) else assignment:
            values[self.positions(variables)] = np.ravel(given)
        return values

    def rounded(self, values: Floats) -> Floats:
        return np.where(self.is_integer, values.round() + 0.0, values)

    def load(self, values: Floats, positions: Indices | None = None) -> None:
        """Write values into the Pyomo model: all of them, or those at these positions."""
        variables = self.variables if positions is None else [self.variables[i] for i in positions.tolist()]
        given = values if positions is None else values[positions]
        for variable, value in zip(variables, given.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)


class Point:
    """Values of the model's variables: a candidate solution, or a node's LP solution."""

    def __init__(self, columns: Columns, fetch: Fetch) -> None:
        self._columns, self._fetch = columns, fetch
        self._known = np.full(len(columns), np.nan)

    def __getitem__(self, variable: Variable) -> float:
        return float(self.at(np.array([self._columns.position(variable)]))[0])

    def values(self, variables: Variables) -> Floats:
        """The values of an indexed variable, or of a list of variables, as a flat array."""
        return self.at(self._columns.positions(variables))

    def at(self, positions: Indices) -> Floats:
        """Values by column, for solver plugins. Each is asked of the solver once."""
        missing = positions[np.isnan(self._known[positions])]
        if len(missing):
            self._known[missing] = self._fetch(missing)
        return self._known[positions]


class Node:
    """A box of variable bounds in a search tree.

    Solutions whose objective is no better than `cutoff` are not wanted. It is infinite until there is one.
    """

    def __init__(
        self,
        columns: Columns,
        lower: Fetch,
        upper: Fetch,
        cutoff: float,
        depth: int,
        point: Point | None = None,
    ) -> None:
        self._lower, self._upper, self._point = Point(columns, lower), Point(columns, upper), point
        self.cutoff = cutoff
        self.depth = depth
        self.state: object = None
        """What this pruner's `Verdict` left at a node that contains this one, usually its parent; or None."""
        self.bound: float | None = None
        """For a `NodeSelector`, the solver's bound on the node."""
        self.awaits_point = False
        """For solver plugins: whether a callback asked for `point` and got none."""

    @property
    def point(self) -> Point | None:
        """The solution of the node's relaxation, if there is one. A pruner that asks too early is called again."""
        self.awaits_point = self._point is None
        return self._point

    def lower(self, variables: Variables) -> Floats:
        return self._lower.values(variables)

    def upper(self, variables: Variables) -> Floats:
        return self._upper.values(variables)
