"""A Pyomo model as a Gurobi model. The only module that touches the private side of Pyomo's Gurobi interface."""

from collections.abc import Iterator
from contextlib import contextmanager

import gurobipy
from pyomo.contrib.solver.solvers.gurobi.gurobi_persistent import GurobiPersistent
from pyomo.core.base.constraint import Constraint, ConstraintData

from spca_callbacks import Session


class _Translator(GurobiPersistent):
    def _add_constraints(self, cons: list[ConstraintData]) -> None:
        super()._add_constraints([side for constraint in cons for side in _sides(constraint)])


def _sides(constraint: ConstraintData) -> list[ConstraintData]:
    """Gurobi's ranges are linear, so a quadratic one becomes two constraints."""
    lower, body, upper = constraint.to_bounded_expression()
    if lower is None or upper is None or constraint.equality or body.polynomial_degree() != 2:
        return [constraint]
    sides = [Constraint(expr=(lower, body, None)), Constraint(expr=(None, body, upper))]
    for side in sides:
        side.construct()
    return sides


@contextmanager
def translate(session: Session) -> Iterator[tuple[gurobipy.Model, list[gurobipy.Var]]]:
    """The Gurobi model and its variable for each column. The licence is released after the block."""
    with gurobipy.Env(params={"OutputFlag": 0}) as environment:
        translator = _Translator()
        translator.env = lambda: environment
        translator.set_instance(session.model)
        known = translator._pyomo_var_to_solver_var_map
        if unused := [variable for variable in session.columns.variables if variable not in known]:
            translator._add_variables(unused)
        with translator._solver_model as model:
            model.update()
            yield model, [known[variable] for variable in session.columns.variables]
