"""A model's form as a SCIP model. The only module that touches the private side of Pyomo's SCIP interface."""

import math
from itertools import pairwise

import numpy as np
import pyscipopt
from pyomo.common.gc_manager import PauseGC
from pyscipopt.scip import Expr, ExprCons, Term

from spca_callbacks import Session
from spca_callbacks.affine import Terms
from spca_callbacks.columns import Columns
from spca_callbacks.form import Form
from spca_models import InputError


def translate(
    session: Session,
) -> tuple[pyscipopt.Model, list[pyscipopt.Variable], pyscipopt.Variable | None]:
    """The SCIP model, its variable for each column, and the one that stands for a nonlinear objective."""
    form, scip = session.form, pyscipopt.Model()
    with PauseGC():
        variables = _add_linear_part(scip, form, session.columns)
        for each in form.quadratic:
            constant = each.terms.constant
            _add(scip, _polynomial(each.terms, variables), each.lower - constant, each.upper - constant)
    for special in form.special_sets:
        if special.level > 2:
            raise InputError(f"SCIP takes SOS constraints of level 1 or 2, unlike {special.constraint.name}.")
        add = scip.addConsSOS1 if special.level == 1 else scip.addConsSOS2
        add([variables[i] for i in special.positions], weights=special.weights.tolist())
    if form.objective.is_linear:
        objective = _polynomial(form.objective, variables) + form.objective.constant
        scip.setObjective(objective, "maximize" if session.sign > 0 else "minimize")
        if not form.nonlinear:
            return scip, variables, None
    return scip, variables, _add_nonlinear_part(scip, variables, form, session)


def _add_linear_part(scip: pyscipopt.Model, form: Form, columns: Columns) -> list[pyscipopt.Variable]:
    kinds = np.where(columns.is_integer, np.where((columns.lower >= 0) & (columns.upper <= 1), "B", "I"), "C")
    lower, upper = np.clip([columns.lower, columns.upper], -scip.infinity(), scip.infinity()).tolist()
    variables = [scip.addVar("", *each) for each in zip(kinds.tolist(), lower, upper, strict=True)]
    terms = [Term(variable) for variable in variables]
    keys, data = [terms[i] for i in form.matrix.indices.tolist()], form.matrix.data.tolist()
    rows = zip(pairwise(form.matrix.indptr.tolist()), form.lower.tolist(), form.upper.tolist(), strict=True)
    for (start, end), low, high in rows:
        _add(scip, Expr(dict(zip(keys[start:end], data[start:end], strict=True))), low, high)
    return variables


def _add(scip: pyscipopt.Model, body: Expr, lower: float, upper: float) -> None:
    if lower > -math.inf or upper < math.inf:
        scip.addCons(
            ExprCons(body, lower if lower > -math.inf else None, upper if upper < math.inf else None)
        )


def _polynomial(terms: Terms, variables: list[pyscipopt.Variable]) -> Expr:
    """Without the constant."""
    linear = zip(terms.positions.tolist(), terms.coefficients.tolist(), strict=True)
    quadratic = zip(terms.first.tolist(), terms.second.tolist(), terms.products.tolist(), strict=True)
    return Expr({Term(variables[i]): c for i, c in linear if c}) + pyscipopt.quicksum(
        c * variables[i] * variables[j] for i, j, c in quadratic
    )


def _add_nonlinear_part(
    scip: pyscipopt.Model, variables: list[pyscipopt.Variable], form: Form, session: Session
) -> pyscipopt.Variable | None:
    from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

    translator = ScipDirect()
    translator._solver_model = scip
    translator._pyomo_var_to_solver_var_map.update(zip(session.columns.variables, variables, strict=True))
    translator._add_constraints([each.constraint for each in form.nonlinear])
    if not form.objective.is_linear:
        translator._set_objective(session.objective)
    return translator._obj_var
