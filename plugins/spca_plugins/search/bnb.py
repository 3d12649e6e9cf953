"""`bnb`: the exact search by Schur pivots."""

from collections.abc import Generator
from contextlib import closing
from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import Indices
from spca_models import Method, Problem, Run
from spca_models.problem.bounds import cheap_bound
from spca_models.runtime import memory
from spca_plugins.heuristics.greedy import fill_greedily
from spca_plugins.heuristics.local_search import swap_to_local_optimum
from spca_plugins.heuristics.truncated_power import power_supports
from spca_plugins.neighbours import has_lists, neighbours
from spca_plugins.search import resuming
from spca_plugins.search.ladder import Ladder
from spca_plugins.search.level_search import LevelSearch
from spca_plugins.search.searches import Search, Searches, evidence_of
from spca_plugins.search.spread_search import SpreadSearch

# Effort is shared out by work, not by time, so that a run is repeatable. A slice takes 1 to 10 ms.
_SLICE = 1_000_000
# After so much work, the heuristics try so many starts and polish the best few.
_MORE_STARTS = [(2 * _SLICE, 256, 8), (120 * _SLICE, 1024, 32)]
# A given start, as on a path, is usually good, so further ones wait this many times as long.
_PATIENCE_WITH_A_START = 8
# With a budget or groups, a start costs about this many times as much.
_PACKING_COST = 4
_WORK_PER_START_AND_VARIABLE = 400
_WORK_BEFORE_LADDER = 10 * _SLICE
_LADDERS_EARLY_SHARE = 0.1
_AT_THE_EDGE = (
    "One support is over the budget by too little for the search to rule it out, so the bound covers it too. "
    "If the gap stays open, change the budget slightly or use the method 'benders'."
)


class BranchAndBound(Method):
    """Exact search that eliminates each chosen variable by a Schur pivot and bounds what is left."""

    kind: ClassVar[str] = "exact"
    extras: ClassVar = frozenset({"proof", "checkpoint", "client"})
    takes_budgets: ClassVar = True
    takes_groups: ClassVar = True

    search_class: ClassVar[type[LevelSearch]] = LevelSearch

    warm_start: bool = True

    def solve(self, problem: Problem, run: Run) -> None:
        with closing(self.slices(problem, run)) as slices:
            for _ in slices:
                pass

    def slices(self, problem: Problem, run: Run) -> Generator[int, None, None]:
        """The search, yielding its work so far after each slice, so that another method can take turns with it."""
        run.stats["nodes"] = 0
        resuming.restore_findings(run)
        if run.resumed is not None and run.closed:
            run.notes.append("The checkpoint already proves the result.")
            return
        if problem.has_budget_or_groups:
            from spca_plugins.search.budget_search import make_lists, with_least_k

            problem = with_least_k(problem)
            if problem.k < run.problem.k:
                run.prove(cheap_bound(problem))
            if has_lists(problem):
                make_lists(problem, run.should_stop)
        elif self.search_class.has_wide_nodes and has_lists(problem):
            neighbours(problem, run.should_stop)
        if self.warm_start:
            self._start_from_rows(problem, run, starts=16, polished=1)
        elif not len(run.support):
            run.offer(problem.packed(np.zeros(problem.p)))
        with closing(Searches(problem, run, self._search_class_for(problem))) as searches:
            yield from self._search(problem, run, searches)

    def _search_class_for(self, problem: Problem) -> type[LevelSearch]:
        if not problem.has_budget_or_groups:
            return self.search_class
        from spca_plugins.search.budget_search import BudgetSearch

        return BudgetSearch

    def _search(self, problem: Problem, run: Run, searches: Searches) -> Generator[int, None, None]:
        search: Search = resuming.resumed_search(run, searches)
        ladder, more_starts = Ladder(run, searches, _SLICE), list(_MORE_STARTS) if self.warm_start else []
        ladders_due, patience = 0.0, _PATIENCE_WITH_A_START if len(run.start) else 1
        while not run.closed and not search.finished and not run.should_stop() and _has_room(run, search):
            if run.checkpoint is not None and run.checkpoint.is_due:
                resuming.save(run, search)
            if more_starts and _starts_are_due(problem, search.work // patience, *more_starts[0][:2]):
                self._start_from_rows(problem, run, *more_starts.pop(0)[1:])
            search.raise_level(run.target)
            search, before = searches.spread(search), search.work
            on_ladder = ladder.work < ladders_due
            reached = (ladder if on_ladder else search).advance(_SLICE)
            if reached is not None:
                self._take_hit(problem, run, search, reached)
                if not on_ladder:
                    # Rounding may call a support just under the level a hit; this step gets past it.
                    search.raise_level(search.bound)
            if before >= _WORK_BEFORE_LADDER:
                ladders_due += (search.work - before) * (1.0 if _is_late(run) else _LADDERS_EARLY_SHARE)
            run.stats["nodes"] = search.nodes + ladder.nodes
            if not search.finished:
                yield search.work + ladder.work
        if search.finished:
            run.prove(search.bound, evidence_of(search))
        if isinstance(search, SpreadSearch):
            run.stats["tasks"] = search.tasks
        if run.checkpoint is not None:
            resuming.save(run, search)

    def _take_hit(self, problem: Problem, run: Run, search: Search, reached: Indices) -> None:
        if problem.has_budget_or_groups:
            reached = np.unique(problem.whole_groups(reached))
            if not problem.allows(reached):
                # It passes the budget by less than the search's margin for rounding, so the bound must cover it.
                search.raise_level(problem.value(reached))
                if _AT_THE_EDGE not in run.notes:
                    run.notes.append(_AT_THE_EDGE)
                return
        run.offer(self.polished(problem, run, reached))

    def starting_supports(self, problem: Problem, run: Run, starts: int) -> list[Indices]:
        return power_supports(problem, run, starts, iterations=8)

    def polished(self, problem: Problem, run: Run, support: Indices) -> Indices:
        return swap_to_local_optimum(problem, run, fill_greedily(problem, run, support))

    def _start_from_rows(self, problem: Problem, run: Run, starts: int, polished: int) -> None:
        if problem.has_budget_or_groups and polished > 1:
            starts, polished = starts // _PACKING_COST, polished // _PACKING_COST
        for support in self.starting_supports(problem, run, starts)[:polished]:
            run.offer(self.polished(problem, run, support))


def _is_late(run: Run) -> bool:
    """Past half of the time limit, a search is unlikely to close, and a good bound is worth more of the effort."""
    return run.clock.seconds > run.clock.remaining


def _starts_are_due(problem: Problem, work: int, least_work: int, starts: int) -> bool:
    """With many variables the starts cost more, and wait until the search has cost as much."""
    return work >= max(least_work, _WORK_PER_START_AND_VARIABLE * starts * problem.p * has_lists(problem))


def _has_room(run: Run, search: Search) -> bool:
    """Writing a proof takes two more copies of its steps."""
    if search.journal is None or memory.fits(3 * search.journal.bytes):
        return True
    run.notes.append("The search stopped because its proof would outgrow the memory. Raise the gap.")
    return False
