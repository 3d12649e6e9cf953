"""Checks a formulation's model by itself. In `solve`, cheap bounds and repaired candidates can hide a fault."""

from collections import Counter

import numpy as np
from pyomo.core import value

from spca_models.engine.settings import Settings
from spca_models.formulations import Formulation
from spca_models.modeling.any_model import solve_model
from spca_models.modeling.settings import DEFAULT_GAP
from spca_models.modeling.solver import Termination
from spca_models.problem import Problem
from spca_models.problem.scaling import scale
from spca_models.testing.callbacks import check_roles
from spca_models.testing.findings import Fault, InconclusiveError
from spca_models.testing.results import best_support, is_exact
from spca_models.testing.truth import TOLERANCE, Truth


def check_points(formulation: Formulation, problem: Problem, counts: Counter[str]) -> None:
    """Each support's point is feasible in one of the pieces, with its true value, and survives the callbacks."""
    scaled, settings, truths = scale(problem).problem, Settings(), []
    for piece in formulation.pieces(scaled, settings):
        model, callbacks = piece.assemble(scaled, settings)
        truths.append(truth := Truth(piece, model, scaled))
        for callback in callbacks:
            check_roles(callback, truth, counts)
    if not all(truth.is_assigned.all() for truth in truths):
        counts["unjudged"] += 1
        return
    for index, support in enumerate(truths[0].supports):
        counts["points"] += 1
        objections = [_objection(truth, index, is_exact(formulation)) for truth in truths]
        if all(objections):
            detail = f"Take the point that assign gives to {truths[0].describe(index)}.\n{objections[0]}"
            raise Fault("point", detail, removed=support)


def check_optimum(
    formulation: Formulation, solver: str | None, problem: Problem, counts: Counter[str]
) -> None:
    """The model and its cuts, with no help, have the problem's optimum."""
    scaled, settings, results = scale(problem).problem, Settings(), []
    for piece in formulation.pieces(scaled, settings):
        model, callbacks = piece.assemble(scaled, settings)
        results.append(result := solve_model(model, callbacks, solver=solver or str(piece.default_solver)))
        if result.termination is Termination.INTERRUPTED:
            raise KeyboardInterrupt
        if result.termination is Termination.TIME_LIMIT:
            raise InconclusiveError(f"A model of {problem} reached the time limit. Pass a lower largest.")
    counts["models"] += 1
    support = best_support(scaled)
    optimum, bound = scaled.value(support), max(result.bound for result in results)
    reached = max((result.objective for result in results if result.objective is not None), default=-np.inf)
    truth = f"the best support, {support}, explains {optimum:.9g}"
    if bound < optimum - TOLERANCE * max(1.0, optimum):
        found = "is infeasible" if bound == -np.inf else f"has the bound {bound:.9g}"
        raise Fault("tight", f"The model {found}, but {truth}.", removed=support)
    if is_exact(formulation) and reached > optimum + DEFAULT_GAP * max(1.0, optimum):
        raise Fault("loose", f"The model reaches {reached:.9g}, but {truth}. A constraint or cut is missing.")


def _objection(truth: Truth, index: int, exact: bool) -> str | None:
    values, variance = truth.points[index], truth.values[index]
    if fault := truth.check.fault(values, TOLERANCE):
        return f"It breaks {fault}."
    objective = value(truth.objective)
    excess = (objective - variance) / max(1.0, variance)
    if excess < -TOLERANCE or (exact and excess > DEFAULT_GAP):
        return f"Its objective is {objective:.9g}."
    return None
