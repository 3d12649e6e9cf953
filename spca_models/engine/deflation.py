"""Several components, one after another, each on what the earlier ones leave unexplained."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from spca_callbacks.arrays import EPSILON, Floats
from spca_models.engine.certificate import correlations, overlap_stats, reported_k
from spca_models.engine.remarks import NEAR_COPIES, emptiness_notes, repetition_notes
from spca_models.matrices.factored import Factored
from spca_models.modeling.accounts import NEVER_STARTED, PHASES, add_counts
from spca_models.problem import Problem
from spca_models.result import Result, Status, joined_vouchers
from spca_models.runtime.clock import Clock

_CELLS_PER_PASS = 50_000
_WORST_FIRST: list[Status] = ["interrupted", "time_limit", "bounded", "optimal"]
_STEPS_ONLY = (
    "Each component's bound holds for its own step, given the components before it. The bounds do not hold jointly: "
    "other choices could explain more in total. For a joint bound, use another mode, such as 'shared'."
)


def deflate(
    problem: Problem,
    solve_step: Callable[[Problem, list[list[int]]], Result],
    clock: Clock,
    starts: list[list[int]],
) -> Result:
    time_limit, upkeep = clock.time_limit, 0.0
    steps: list[Result] = []
    rest = problem.derived(notes=[])
    is_dense = isinstance(problem.entries, np.ndarray) and not problem.goal.regresses
    noise = np.zeros((problem.p, problem.p) if is_dense else (0, 0))
    for index, k in enumerate(problem.ks):
        # A step may use its share of the time that is left, so that a hard one does not starve the later ones.
        left = problem.components - index
        share = max(0.0, time_limit - clock.seconds - (left - 1) * upkeep) / left
        clock.time_limit = min(time_limit, clock.seconds + share)
        steps.append(solve_step(rest.derived(ks=[k]), starts[index : index + 1]))
        if len(steps) < problem.components:
            before = clock.seconds
            rest = _without(rest, steps[-1].loadings[:, 0], noise)
            upkeep = clock.seconds - before
    support = sorted({i for step in steps for i in step.support})
    loadings, among = np.hstack([step.loadings for step in steps]), correlations(problem, support)
    overlap = overlap_stats(problem, loadings)
    # A step sees only its own variables, and only what the earlier steps leave of them.
    notes = [
        f"Component {number}: {note}" if note.startswith(NEVER_STARTED) else note
        for number, step in enumerate(steps, 1)
        for note in step.notes
        if note != NEAR_COPIES
    ]
    notes += repetition_notes(problem, among, overlap["score_correlation"])
    notes += emptiness_notes(problem, [step.value for step in steps])
    return dataclasses.replace(
        steps[-1],
        status=min((step.status for step in steps), key=_WORST_FIRST.index),
        value=sum(step.value for step in steps),
        upper_bound=sum(step.upper_bound for step in steps),
        support=support,
        history=[point for step in steps for point in step.history],
        correlations=among,
        problem=problem,
        kept=tuple(kept for step in steps for kept in step.kept),
        loadings=loadings,
        k=reported_k(problem),
        components=[step.components[0] for step in steps],
        total_variance=steps[0].total_variance,
        stats=_combined([{**step.stats, "finished_at": step.seconds} for step in steps]) | overlap,
        notes=list(dict.fromkeys([*problem.notes, *notes, _STEPS_ONLY])),
    )


def _without(problem: Problem, x: Floats, noise: Floats) -> Problem:
    """Projection: (I - xx') A (I - xx') (Berk and Bertsimas 2019). Schur: A - A x x' A / x'Ax.

    `noise` gathers each entry's rounding error over the steps.
    """
    if problem.goal.regresses:
        return problem.derived(residual=problem.regression.without(x))
    if isinstance(problem.entries, Factored):
        factors = problem.entries.without(x, schur=problem.deflation == "schur")
        return problem.derived(matrix=factors, slack=factors.slack)
    image = problem.matrix @ x
    variance = float(x @ image)
    along = x
    if problem.deflation == "schur":
        along = image / variance if variance > 0 else np.zeros(problem.p)
    # Both are (I - u x') A (I - x u') for some u.
    other, used = image - variance / 2 * along, np.flatnonzero(x)
    sizes = np.abs(along)
    reach = np.abs(x[used]) @ np.abs(problem.matrix[used]) + abs(variance) * sizes
    matrix, changed = np.array(problem.matrix), np.flatnonzero(along)
    rounding = 8 * (min(problem.k, problem.p) + 2) * EPSILON
    # Only the rows and columns where u is not zero change: for a projection, those of the support.
    for own in np.array_split(changed, 1 + len(changed) * problem.p // _CELLS_PER_PASS):
        rows = matrix[own] - (along[own, None] * other + other[own, None] * along)
        # What cancels leaves rounding noise, which the next step would otherwise scale up and try to explain.
        noise[own] += rounding * (sizes[own, None] * reach + reach[own, None] * sizes)
        rows[np.abs(rows) <= noise[own]] = 0
        matrix[own] = rows
    across = np.ix_(np.flatnonzero(along == 0), changed)
    matrix[across], noise[across] = matrix.T[across], noise.T[across]
    if problem.slack is None:
        return problem.derived(matrix=matrix)
    # By congruence, A + diag(s) >= 0 gives matrix + T diag(s) T' >= 0, and T diag(s) T' <= 2 diag(s) + 2 (x'Sx) uu'.
    slack = 2 * problem.slack + 2 * (problem.slack @ x**2) * np.abs(along) * np.abs(along).sum()
    return problem.derived(matrix=matrix, slack=slack + 2 * noise.sum(axis=1))


def _combined(steps: list[dict[str, Any]]) -> dict[str, Any]:
    totals = {
        name: sum(stats.get(name, 0) for stats in steps) for name in ("nodes", "cuts", "iterations", *PHASES)
    }
    combined: dict[str, Any] = {
        name: total for name, total in totals.items() if any(name in each for each in steps)
    }
    combined |= {name: steps[0][name] for name in ("goal", "explain") if name in steps[0]}
    for stats in steps:
        if "callbacks" in stats:
            add_counts(combined.setdefault("callbacks", {}), stats["callbacks"])
    if vouchers := [stats["vouched_by"] for stats in steps if "vouched_by" in stats]:
        combined["vouched_by"] = joined_vouchers(vouchers)
    if any("solver_history" in stats for stats in steps):
        combined["solver_history"] = [row for stats in steps for row in stats.get("solver_history", [])]
        for name in ("root_bound", "solver_bound"):
            bounds = [stats[name] for stats in steps if stats.get(name) is not None]
            combined[name] = sum(bounds) if len(bounds) == len(steps) else None
    return {**combined, "steps": steps}
