"""Takes a search to and from the run's checkpoint."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from spca_callbacks.arrays import Floats, Indices
from spca_models.engine.run import Run
from spca_models.errors import InputError
from spca_models.proofs.evidence import Evidence

if TYPE_CHECKING:
    from spca_models.engine.checkpoints import SearchState


def resumable(run: Run, tree: str | None = None) -> "SearchState | None":
    """What the checkpoint left open, if this search can go on from there."""
    if (saved := run.resumed) is None:
        return None
    if run.closed:
        run.notes.append("The checkpoint already proves the result.")
        return None
    # The level can be a few rounding margins above the target that it came from.
    room = 1e-3 * (run.target - run.value) if len(run.support) else 0.0
    if saved.level > run.target + room or tree != saved.tree:
        cause = "a looser gap" if saved.level > run.target + room else "another kind of search"
        run.notes.append(f"The checkpoint was for {cause}, so only its best support and its bound are kept.")
        return None
    run.notes.append(f"Resumed from the checkpoint, after {saved.nodes:,} nodes.")
    run.stats["resumed_nodes"] = saved.nodes
    if saved.supports and run.settings.gap > 1e-8:
        value = run.problem.goal.solution(run.problem, saved.supports, saved.loadings)[0]
        if saved.level < value + 0.9 * run.settings.gap * abs(value):
            run.notes.append(
                "The gap is looser than the checkpoint's, which from here on holds only for this one."
            )
    return saved


def save(
    run: Run,
    level: float,
    subtrees: Sequence[tuple[Indices, Indices]],
    journal: Evidence | None = None,
    bounds: Floats | None = None,
    tree: str | None = None,
) -> None:
    """A save that fails is noted, and tried again later; the search goes on."""
    from spca_models.engine.checkpoints import SearchState

    if run.checkpoint is None or (run.resumed is not None and not run.stats["nodes"]):
        return  # The file says as much, and perhaps at a tighter level.
    state = SearchState(
        supports=run.supports,
        loadings=run.loadings,
        bound=run.bound,
        level=level,
        nodes=run.stats["nodes"] + run.stats.get("resumed_nodes", 0),
        subtrees=subtrees,
        bounds=bounds,
        tree=tree,
        outside_code=run.outside_code,
        journal=journal,
        evidence=None if journal is None else run.evidence,
    )
    try:
        run.checkpoint.save(state)
    except InputError as error:
        if (note := f"A checkpoint was not saved. {error}") not in run.notes:
            run.notes.append(note)
