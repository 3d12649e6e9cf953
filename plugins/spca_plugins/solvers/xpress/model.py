"""A session's model as an Xpress problem."""

import numpy as np
import xpress

from spca_callbacks import Session
from spca_plugins.solvers.tree_solver import first_solution, form_for, linear_rows


def load(problem: xpress.problem, session: Session) -> None:
    form, columns = form_for("Xpress", session), session.columns
    objective, count = form.objective, len(columns)
    lower, upper = np.clip([columns.lower, columns.upper], -xpress.infinity, xpress.infinity)
    costs = np.bincount(objective.positions, objective.coefficients, count).astype(float)
    problem.addCols(costs, [0] * (count + 1), [], [], lower, upper)
    integers = columns.integers.tolist()
    if not integers:
        # One idle integer makes a continuous model a MIP, so that it too gets its lazy cuts in one solve.
        problem.addCols([0.0], [0, 0], [], [], [0.0], [1.0])
    problem.chgColType(integers or [count], ["I"] * max(len(integers), 1))
    problem.chgObjSense(xpress.ObjSense.MAXIMIZE if session.sign > 0 else xpress.ObjSense.MINIMIZE)
    problem.chgObj([-1], [-objective.constant])
    matrix, senses, sides = linear_rows(form)
    if senses:
        problem.addRows(senses, sides, [0.0] * len(sides), matrix.indptr, matrix.indices, matrix.data)
    for each in form.special_sets:
        if (size := len(each.positions)) > each.level:
            problem.addSets([str(each.level)], [0, size], each.positions, np.arange(1.0, size + 1))
    known, values = first_solution(session)
    if known:
        problem.addMipSol(values, known)
