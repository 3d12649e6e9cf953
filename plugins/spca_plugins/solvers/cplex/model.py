"""A session's model as a CPLEX model."""

from itertools import pairwise

import cplex
import numpy as np

from spca_callbacks import Session
from spca_plugins.solvers.tree_solver import first_solution, form_for, linear_rows


def load(model: cplex.Cplex, session: Session) -> None:
    form, columns = form_for("CPLEX", session), session.columns
    # Giving types makes even a continuous model a MIP, so that it too gets its lazy cuts in one solve.
    types = "".join(np.where(columns.is_integer, "I", "C"))
    lower, upper = np.clip([columns.lower, columns.upper], -cplex.infinity, cplex.infinity).tolist()
    costs = np.bincount(form.objective.positions, form.objective.coefficients, len(columns)).astype(float)
    model.variables.add(obj=costs.tolist(), lb=lower, ub=upper, types=types)
    model.objective.set_sense(-int(session.sign))
    model.objective.set_offset(form.objective.constant)
    matrix, senses, sides = linear_rows(form)
    rows = [[matrix.indices[a:b].tolist(), matrix.data[a:b].tolist()] for a, b in pairwise(matrix.indptr)]
    model.linear_constraints.add(rows, senses, sides)
    for each in form.special_sets:
        if len(each.positions) > each.level:
            model.SOS.add(str(each.level), [each.positions.tolist(), list(range(1, len(each.positions) + 1))])
    if (start := first_solution(session))[0]:
        model.MIP_starts.add(list(start), model.MIP_starts.effort_level.auto)
