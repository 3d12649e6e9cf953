"""A model's form as a Gurobi model."""

from collections.abc import Iterator
from contextlib import contextmanager

import gurobipy
import numpy as np
from gurobipy import GRB
from numpy.typing import NDArray
from pyomo.common.gc_manager import PauseGC

from spca_callbacks import Session
from spca_callbacks.affine import Terms
from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.form import Form
from spca_models import InputError


@contextmanager
def translate(session: Session) -> Iterator[tuple[gurobipy.Model, list[gurobipy.Var]]]:
    """The Gurobi model and its variable for each column. The licence is released after the block."""
    form, columns = session.form, session.columns
    if part := form.beyond("quadratic", "special_sets"):
        raise InputError(
            f"Gurobi's plugin takes linear and quadratic constraints only, not {part}. Use scip."
        )
    with gurobipy.Env(params={"OutputFlag": 0}) as environment, gurobipy.Model(env=environment) as model:
        is_binary = (columns.lower >= 0) & (columns.upper <= 1)
        kinds = np.where(columns.is_integer, np.where(is_binary, GRB.BINARY, GRB.INTEGER), GRB.CONTINUOUS)
        with PauseGC():
            variables = model.addMVar(len(columns), columns.lower, columns.upper, vtype=kinds).tolist()
            model.update()
            _add_constraints(model, form, variables)
        sense = GRB.MAXIMIZE if session.sign > 0 else GRB.MINIMIZE
        model.setObjective(_polynomial(form.objective, variables), sense)
        model.update()
        yield model, variables


def _add_constraints(model: gurobipy.Model, form: Form, variables: list[gurobipy.Var]) -> None:
    rows, senses, sides = _one_sided(form.lower, form.upper)
    if len(rows):
        model.addMConstr(form.matrix[rows], None, senses, sides)
    lower, upper = np.array([(each.lower, each.upper) for each in form.quadratic]).reshape(-1, 2).T
    for i, sense, side in zip(*_one_sided(lower, upper), strict=True):
        model.addQConstr(_polynomial(form.quadratic[i].terms, variables), str(sense), float(side))
    for special in form.special_sets:
        if special.level > 2:
            raise InputError(
                f"Gurobi takes SOS constraints of level 1 or 2, unlike {special.constraint.name}."
            )
        model.addSOS(special.level, [variables[i] for i in special.positions], special.weights.tolist())


def _one_sided(lower: Floats, upper: Floats) -> tuple[Indices, NDArray[np.str_], Floats]:
    """The row, sense and side of each of Gurobi's constraints. A range becomes two."""
    is_equation = lower == upper
    rows, is_lower = np.nonzero(np.column_stack([upper < np.inf, (lower > -np.inf) & ~is_equation]))
    senses = np.where(is_equation[rows], GRB.EQUAL, np.where(is_lower, GRB.GREATER_EQUAL, GRB.LESS_EQUAL))
    return rows, senses, np.where(is_lower, lower[rows], upper[rows])


def _polynomial(terms: Terms, variables: list[gurobipy.Var]) -> gurobipy.LinExpr | gurobipy.QuadExpr:
    linear = gurobipy.LinExpr(terms.coefficients.tolist(), [variables[i] for i in terms.positions])
    linear.addConstant(terms.constant)
    if terms.is_linear:
        return linear
    quadratic = gurobipy.QuadExpr(linear)
    quadratic.addTerms(
        terms.products.tolist(), [variables[i] for i in terms.first], [variables[i] for i in terms.second]
    )
    return quadratic
