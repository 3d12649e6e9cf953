"""Checks that a formulation optimises what its problem's goal says, so that no proof is about something else."""

import math

from spca_callbacks import Session
from spca_callbacks.arrays import Indices
from spca_models.engine.run import Run
from spca_models.errors import CertificateError
from spca_models.formulations.machinery.witnesses import searched
from spca_models.modeling.any_model import solve_model
from spca_models.modeling.reductions import temporary_constraints
from spca_models.modeling.sessions import limits_of

# Well above what solvers' tolerances explain.
_RELATIVE, _ABSOLUTE = 1e-3, 1e-4
_PROBE_SECONDS, _PROBE_SHARE = 1.0, 0.1


def require_agreement(session: Session, run: Run, is_foreign: bool) -> None:
    """Each of the model's solutions has been offered to the run, so the best of each should be worth the same.

    A model from outside the package may differ where the solver never went, so it is also solved on single supports.
    """
    if not len(run.support) or session.best_objective is None:
        return
    reached, bound = session.sign * session.best_objective, session.sign * session.bound
    _compare(run, run.support, run.value, least=reached)
    if len(run.supports) > 1:
        return
    # The solver may have stopped short of the best values for its support, or a pruner may have kept it from them.
    if reached < run.value - _slack(run.value) or (is_foreign and session.pruners):
        _probe(session, run, run.support, run.value)
    if is_foreign and (rival := searched(run)).value > bound + _slack(bound):
        _probe(session, run, rival.support, rival.value)


def _probe(session: Session, run: Run, support: Indices, value: float) -> None:
    if run.clock.interrupted or not run.clock.remaining:
        return
    with temporary_constraints(session.model, "on_support") as constraints:
        for i, z in enumerate(session.model.z.values()):
            constraints.add(z == float(i in support))
        found = solve_model(
            session.model,
            session.given_lazy,
            solver=str(run.solver),
            time_limit=min(run.clock.remaining, _PROBE_SECONDS + _PROBE_SHARE * run.clock.seconds),
            solver_options=limits_of(run.settings, str(run.solver), run.clock).options,
        )
    if found.objective is not None:  # A model may forbid a support on purpose.
        _compare(run, support, value, least=session.sign * found.objective, most=session.sign * found.bound)


def _compare(run: Run, support: Indices, value: float, least: float, most: float = math.inf) -> None:
    """The model's best objective lies between `least` and `most`, where the goal's is `value`: all as scores."""
    goal, unit = run.problem.goal, run.problem.goal.sign * run.unit
    if least > value + _slack(value):
        found = f"reaches {least * unit:.7g}"
    elif most < value - _slack(value):
        found = f"is at {'least' if goal.minimize else 'most'} {most * unit:.7g}"
    else:
        return
    raise CertificateError(
        f"The model's objective disagrees with its goal, {goal.name!r}: it {found}, where the goal's "
        f"value is {value * unit:.7g}, for the support {support.tolist()}. To maximise something else than the "
        "variance, state it as a Goal. Otherwise a constraint or cut is missing or invalid, or the goal's loadings "
        "are not the best."
    )


def _slack(value: float) -> float:
    return _RELATIVE * abs(value) + _ABSOLUTE
