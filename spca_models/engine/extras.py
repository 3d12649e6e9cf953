"""Checks a request for a proof, a checkpoint or a cluster before any work."""

import os

from spca_models.engine.checkpoints import Checkpoint
from spca_models.engine.method import Method
from spca_models.engine.settings import SMALLEST_GAP_WITH_PROOF, Settings
from spca_models.errors import InputError
from spca_models.problem import Problem
from spca_models.runtime.destination import check_destination
from spca_models.runtime.workers import require_client

_SEARCHES = (
    "auto and bnb can, without a solver, for one component, deflation or a shared support, with free signs"
)
_WHO_CAN = {
    "proof": (
        "write a proof",
        "auto, bnb and first-order can, without a solver, for one component with free signs",
    ),
    "checkpoint": ("keep a checkpoint", _SEARCHES),
    "client": ("run on a Dask cluster", _SEARCHES),
}


def honours(method: Method, extra: str, problem: Problem, settings: Settings) -> bool:
    is_covered = extra != "proof" or (problem.components == 1 and not problem.has_budget_or_groups)
    return extra in method.extras and not method.needing_a_model(problem, settings) and is_covered


def prepare_extras(
    name: str, method: Method, problem: Problem, settings: Settings
) -> tuple[Problem, Checkpoint | None]:
    """The problem with any further notes, and the open checkpoint."""
    if settings.proof is not None and problem.has_budget_or_groups:
        raise InputError(
            "A stored proof cannot cover a budget or groups. Leave out proof: the result's bound holds all the same."
        )
    if settings.proof is not None and problem.origin.keys() & {"weighted", "pairwise"}:
        raise InputError(
            "A stored proof cannot cover weights or pairwise gaps. Leave out proof: the result's bound holds all the "
            "same."
        )
    for extra in settings.extras:
        if not honours(method, extra, problem, settings):
            action, others = _WHO_CAN[extra]
            if problem.has_budget_or_groups and not settings.for_models:
                others = "auto and bnb can with a budget or groups, for one component or deflation, with free signs"
            raise InputError(f"Method {name!r} cannot {action} for this problem: only {others}.")
    if settings.client is not None:
        require_client(settings.client)
    if settings.proof is not None:
        check_destination(settings.proof, problem.input_paths)
        if settings.checkpoint and os.path.realpath(settings.checkpoint) == os.path.realpath(settings.proof):
            raise InputError(f"proof and checkpoint both name {settings.proof}. Give each its own file.")
        if settings.gap < SMALLEST_GAP_WITH_PROOF:
            settings.gap = SMALLEST_GAP_WITH_PROOF
            note = f"The gap is raised to {settings.gap:g}, the least for which a proof can be checked."
            problem = problem.derived(notes=[*problem.notes, note])
    if settings.checkpoint is None:
        return problem, None
    return problem, Checkpoint(settings.checkpoint, problem, with_proof=settings.proof is not None)
