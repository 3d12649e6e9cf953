"""Checks the files and the client of a proof, a checkpoint or a cluster before any work."""

import os

from spca_models.engine.checkpoints import Checkpoint
from spca_models.engine.settings import SMALLEST_GAP_WITH_PROOF, Settings
from spca_models.engine.validator import honours as honours
from spca_models.errors import InputError
from spca_models.problem import Problem
from spca_models.runtime.destination import check_destination
from spca_models.runtime.workers import require_client


def prepare_extras(problem: Problem, settings: Settings) -> tuple[Problem, Checkpoint | None]:
    """The problem with any further notes, and the open checkpoint."""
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
