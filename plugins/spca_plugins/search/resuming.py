"""Takes the search to and from the run's checkpoint."""

from spca_models import InputError, Run
from spca_plugins.search.level_search import LevelSearch
from spca_plugins.search.searches import Search, Searches, evidence_of
from spca_plugins.search.subtree import Subtree


def restore_findings(run: Run) -> None:
    if run.resumed is not None:
        pass


def resumed_search(run: Run, searches: Searches) -> LevelSearch:
    """What the checkpoint left open, or else the whole search."""
    if (saved := run.resumed) is None:
        return searches.start(run.target)
    # The level can be a few rounding margins above the target that it came from.
    if saved.level > run.target + 1e-3 * run.settings.gap * abs(run.target):
        run.notes.append(
            "The checkpoint was for a looser gap, so only its best support and its bound are kept."
        )
        return searches.start(run.target)
    run.notes.append(f"Resumed from the checkpoint, after {saved.nodes:,} nodes.")
    was_tighter = saved.level < run.problem.value(saved.groups[0]) * (1 + 0.9 * run.settings.gap)
    if was_tighter and run.settings.gap > 1e-8 and not run.closed:
        run.notes.append(
            "The gap is looser than the checkpoint's, which from here on holds only for this one."
        )
    run.stats["resumed_nodes"] = saved.nodes
    search = searches.start(max(saved.level, run.target), [Subtree(*subtree) for subtree in saved.subtrees])
    if search.journal is not None and saved.journal is not None:
        search.journal.append(**saved.journal.arrays)
    return search


def save(run: Run, search: Search) -> None:
    """A save that fails is noted, and tried again later; the search goes on."""
    from spca_models.engine.checkpoints import SearchState

    assert run.checkpoint is not None
    if run.resumed is not None and not run.stats["nodes"]:
        return  # The file says as much, and perhaps at a tighter level.
    state = SearchState(
        groups=run.groups,
        bound=run.bound,
        level=search.level,
        nodes=run.stats["nodes"] + run.stats.get("resumed_nodes", 0),
        subtrees=[(subtree.fixed, subtree.free) for subtree in search.open_subtrees()],
        journal=evidence_of(search),
        evidence=None if search.journal is None else run.evidence,
    )
    try:
        run.checkpoint.save(state)
    except InputError as error:
        if (note := f"A checkpoint was not saved. {error}") not in run.notes:
            run.notes.append(note)
