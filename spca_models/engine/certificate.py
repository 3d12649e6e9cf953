"""The one place that evaluates a candidate on the user's own matrix, checks the bound, and builds the result."""

import numpy as np

from spca_models.engine.remarks import emptiness_notes, tie_notes
from spca_models.engine.run import Run
from spca_models.errors import CertificateError, InputError
from spca_models.matrices.covariance import to_correlation
from spca_models.problem import Problem
from spca_models.problem.loadings import score_overlap
from spca_models.result import Component, Result, relative_gap, status_of


def checked_result(problem: Problem, run: Run, method: str) -> Result:
    groups = problem.goal.arranged(run.problem, run.groups)
    if (loadings := problem.goal.joint_loadings(problem, groups, run.loadings)) is None:
        raise CertificateError(f"The loadings that method {method!r} found are not feasible for {problem}.")
    values = np.ravel(problem.goal.evaluate(problem, loadings)).astype(float).tolist()
    if len(values) != loadings.shape[1]:
        raise InputError(f"The goal {problem.goal.name!r} must evaluate to one number for each component.")
    order = problem.goal.order(values)
    loadings, values = loadings.take(order, axis=1), [values[t] for t in order]
    value, bound, support = sum(values), run.unscaled_bound, run.support.tolist()
    if bound < value - 1e-9 * max(abs(value), run.unit):
        raise CertificateError(
            f"Method {method!r} claimed the bound {bound:.10g}, but the support {support} "
            f"reaches {value:.10g}. One of its cuts, constraints or pruning rules is invalid, "
            "or its objective or the cheap bound disagrees with the goal."
        )
    bound, seconds = max(bound, value), run.clock.seconds
    status = status_of(relative_gap(value, bound) <= run.settings.gap, run.clock.interrupted, run.timed_out)
    if len(values) == 1:
        components = [Component(support=support, value=value, upper_bound=bound, status=status)]
    else:
        supports = [group.tolist() for group in groups for _ in range(problem.rank)]
        components = [
            Component(support=supports[t], value=each) for t, each in zip(order, values, strict=True)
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
    run.notes += tie_notes(problem, support) + emptiness_notes(problem, values)
    if run.solver is not None or run.strength.history:
        run.stats.update(run.strength.stats(seconds))
    if len(groups) > 1 and problem.goal.explains_variance:
        adjusted, run.stats["score_correlation"] = score_overlap(problem.entries, loadings)
        run.stats["adjusted_variance"] = float(adjusted.sum())
    if problem.own_goal is not None:
        run.stats["goal"] = problem.own_goal.name
    result = Result(
        status=status,
        value=value,
        upper_bound=bound,
        support=support,
        loadings=loadings,
        feature_names=list(problem.feature_names),
        k=reported_k(problem.derived(ks=ks)),
        mode=problem.mode,
        nonnegative=problem.nonnegative,
        components=components,
        total_variance=float(problem.entries.trace()),
        method=method,
        solver=run.solver,
        seconds=seconds,
        stats=run.stats,
        notes=list(dict.fromkeys([*problem.notes, *problem.outliers.warnings(groups), *run.notes])),
        history=[*run.history, [seconds, value, bound]],
        correlations=correlations(problem, support),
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


def correlations(problem: Problem, support: list[int]) -> list[list[float]]:
    return to_correlation(problem.entries[np.ix_(support, support)]).tolist()


def reported_k(problem: Problem) -> int | list[int]:
    return problem.k if len(set(problem.ks)) == 1 else list(problem.ks)
