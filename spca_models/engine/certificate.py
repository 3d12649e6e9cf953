"""The one place that evaluates a candidate on the user's own matrix, checks the bound, and builds the result."""

import math

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_models.engine.remarks import (
    emptiness_notes,
    flattery_notes,
    repetition_notes,
    ridge_notes,
    tie_notes,
)
from spca_models.engine.run import Run
from spca_models.engine.strength import Strength
from spca_models.errors import CertificateError, InputError
from spca_models.matrices.covariance import to_correlation
from spca_models.problem import Problem
from spca_models.problem.goal import SubsetGoal
from spca_models.problem.loadings import score_overlap
from spca_models.problem.targets import ALL
from spca_models.result import Component, Result, is_within, status_of


def _evaluated(
    problem: Problem, run: Run, supports: list[Indices], method: str
) -> tuple[Floats, list[float]]:
    """The loadings, and what each column is worth."""
    if (loadings := problem.goal.joint_loadings(problem, supports, run.loadings)) is None:
        raise CertificateError(f"The loadings that method {method!r} found are not feasible for {problem}.")
    values = np.ravel(problem.goal.evaluate(problem, loadings)).astype(float).tolist()
    if len(values) != loadings.shape[1]:
        raise InputError(f"The goal {problem.goal.name!r} must evaluate to one number for each component.")
    return loadings, values


def checked_result(problem: Problem, run: Run, method: str) -> Result:
    supports, sign = problem.goal.arranged(run.problem, run.supports), problem.goal.sign
    is_subset = isinstance(problem.goal, SubsetGoal)
    loadings, values = (
        (np.empty((problem.p, 0)), []) if is_subset else _evaluated(problem, run, supports, method)
    )
    order = problem.goal.order(values)
    loadings, values = loadings.take(order, axis=1), [values[t] for t in order]
    support = run.support.tolist()
    value = float(problem.value(support)) if is_subset else sum(values)
    if not math.isfinite(value):
        raise CertificateError(f"The goal {problem.goal.name!r} now gives {value} for the support {support}.")
    # The run maximised the score.
    score, ceiling = sign * value, run.unscaled_bound
    if ceiling < score - 1e-9 * max(abs(value), run.unit):
        raise CertificateError(
            f"Method {method!r} claimed the bound {sign * ceiling:.10g}, but the support {support} "
            f"reaches {value:.10g}. One of its cuts, constraints or pruning rules is invalid, "
            "or its objective or the cheap bound disagrees with the goal."
        )
    bound, seconds = sign * max(score, ceiling), run.clock.seconds
    is_closed = is_within(score, sign * bound, run.settings.gap, run.settings.absolute_gap)
    status = status_of(is_closed, run.clock.interrupted, run.timed_out)
    if len(values) == 1:
        components = [Component(support=support, value=value, upper_bound=bound, status=status)]
    else:
        per_component = [each.tolist() for each in supports for _ in range(problem.rank)]
        components = [
            Component(support=per_component[t], value=each) for t, each in zip(order, values, strict=True)
        ]
    if (
        ks := [problem.ks[t] for t in order] if len(order) == problem.components else problem.ks
    ) != problem.ks:
        run.notes.append(f"The components are in order of variance, so their k are {ks}, not {problem.ks}.")
    if status == "time_limit" and problem.goal.constrains_scores and problem.origin.get("pairwise"):
        run.notes.append(
            "If the pairwise matrix is indefinite, more time may not close this gap. Add shrinkage, or use the mode "
            "'orthogonal'."
        )
    run.stats["vouched_by"] = run.vouchers()
    run.notes += (
        tie_notes(problem, support) + emptiness_notes(problem, values) + ridge_notes(problem, support)
    )
    if run.solver is not None or run.strength.history:
        run.stats.update(_signed(run.strength, sign).stats(seconds))
    if len(supports) > 1 and problem.goal.explains_variance:
        run.stats.update(overlap_stats(problem, loadings))
    among = [] if is_subset else correlations(problem, support)
    run.notes += repetition_notes(problem, among, run.stats.get("score_correlation", 0.0)) + flattery_notes(
        problem
    )
    if problem.own_goal is not None or problem.goal.regresses:
        run.stats["goal"] = problem.goal.name
    if problem.goal.regresses and problem.own_goal is None:
        run.stats["explain"] = problem.explain or ALL
    explained = problem.entries if problem.targets is None else problem.targets.covariance
    result = Result(
        status=status,
        value=value,
        upper_bound=max(value, bound),
        floor=bound if sign < 0 else None,
        support=support,
        loadings=loadings,
        feature_names=list(problem.feature_names),
        k=reported_k(problem.derived(ks=ks)),
        mode=problem.mode,
        nonnegative=problem.nonnegative,
        components=components,
        total_variance=float(explained.trace()),
        method=method,
        solver=run.solver,
        seconds=seconds,
        stats=run.stats,
        notes=list(dict.fromkeys([*problem.notes, *problem.outliers.warnings(supports), *run.notes])),
        history=[*([at, sign * low, sign * high] for at, low, high in run.history), [seconds, value, bound]],
        correlations=among,
        costs=None if problem.costs is None else problem.costs.tolist(),
        budget=problem.budget,
        groups=None if problem.groups is None else problem.groups.tolist(),
        problem=problem,
        kept=(run.kept,) if run.settings.keep_model else (),
    )
    if run.settings.proof is not None:
        from spca_models.proofs.writer import write_proof

        try:
            write_proof(run.settings.proof, problem, run.scaled, run.evidence, result)
            result.stats["proof"] = str(run.settings.proof)
        except InputError as error:  # The result may have taken hours, and still stands.
            result.notes.append(f"The proof was not saved. {error}")
    return result


def _signed(strength: Strength, sign: float) -> Strength:
    history = [[seconds, sign * bound] for seconds, bound in strength.history]
    return Strength(sign * strength.root_bound, sign * strength.bound, history)


def overlap_stats(problem: Problem, loadings: Floats) -> dict[str, float]:
    adjusted, largest = score_overlap(problem.entries, loadings)
    return {"score_correlation": largest, "adjusted_variance": float(adjusted.sum())}


def correlations(problem: Problem, support: list[int]) -> list[list[float]]:
    return to_correlation(problem.entries[np.ix_(support, support)]).tolist()


def reported_k(problem: Problem) -> int | list[int]:
    return problem.k if len(set(problem.ks)) == 1 else list(problem.ks)
