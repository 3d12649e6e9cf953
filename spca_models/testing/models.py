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
from spca_models.testing.enumeration import best_solution, chosen, worth
from spca_models.testing.findings import Fault
from spca_models.testing.results import is_exact, require_finished, time_limit
from spca_models.testing.truth import TOLERANCE, Truth, describe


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
    for index in truths[0].sample().tolist():
        counts["points"] += 1
        objections = [_objection(truth, index, is_exact(formulation)) for truth in truths]
        if all(objections):
            detail = f"Take the point that assign gives to {truths[0].describe(index)}.\n{objections[0]}"
            raise Fault("point", detail, removed=truths[0].supports[index])


def check_optimum(
    formulation: Formulation, solver: str | None, problem: Problem, counts: Counter[str]
) -> None:
    """The model and its cuts, with no help, have the problem's optimum."""
    counts["models"] += _compare_optima(formulation, solver, problem, None)


def check_constrained_optimum(
    formulation: Formulation, solver: str | None, problem: Problem, counts: Counter[str]
) -> None:
    """They have it too when a side constraint keeps the support below its full size."""
    most = min(problem.capacity, problem.p - len(problem.exclude)) - 1
    counts["constrained models"] += _compare_optima(formulation, solver, problem, most)


def _compare_optima(formulation: Formulation, solver: str | None, problem: Problem, most: int | None) -> bool:
    """Whether there was an optimum to compare with."""
    scaled, results = scale(problem).problem, []
    if (best := best_solution(scaled, most)) is None:
        return False
    settings = Settings(constraints=None if most is None else lambda model: sum(model.z.values()) <= most)
    for piece in formulation.pieces(scaled, settings):
        model, callbacks = piece.assemble(scaled, settings)
        name = solver or str(piece.default_solver)
        results.append(result := solve_model(model, callbacks, solver=name, time_limit=time_limit(problem)))
        if result.termination is Termination.INTERRUPTED:
            raise KeyboardInterrupt
        if result.termination is Termination.TIME_LIMIT:
            require_finished(problem)
    sign = problem.goal.sign
    optimum, bound = worth(scaled, best), max(sign * result.bound for result in results)
    reached = max((sign * each.objective for each in results if each.objective is not None), default=-np.inf)
    subject = "The model" if most is None else f"With the side constraint sum(z) <= {most}, the model"
    truth, unit = f"the best is {describe(scaled, best)}", max(1.0, abs(optimum))
    if bound < optimum - TOLERANCE * unit:
        found = "is infeasible" if bound == -np.inf else f"has the bound {sign * bound:.9g}"
        raise Fault("tight", f"{subject} {found}, but {truth}.", removed=chosen(scaled, best))
    if is_exact(formulation) and reached > optimum + DEFAULT_GAP * unit:
        raise Fault(
            "loose", f"{subject} reaches {sign * reached:.9g}, but {truth}. A constraint or cut is missing."
        )
    return True


def _objection(truth: Truth, index: int, exact: bool) -> str | None:
    values, score = truth.points[index], truth.values[index]
    if fault := truth.check.fault(values, TOLERANCE):
        return f"It breaks {fault}."
    truth.columns.load(values)
    objective = value(truth.objective)
    excess = (truth.sign * objective - score) / max(1.0, abs(score))
    if excess < -TOLERANCE or (exact and excess > DEFAULT_GAP):
        return f"Its objective is {objective:.9g}."
    return None
