"""Proves a run's best support by level searches, with its threads, cluster, checkpoint and stored proof."""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress

import numpy as np

from spca_callbacks.arrays import Indices
from spca_models.engine.run import Run
from spca_models.problem import Problem
from spca_models.proofs.evidence import Evidence, Journal
from spca_models.runtime import memory
from spca_models.runtime.effort import effort
from spca_models.search import resuming
from spca_models.search.crew import Crew
from spca_models.search.levels import LevelSearch, LevelTest, MakeTest, Subtree
from spca_models.search.spread_search import SpreadSearch
from spca_models.search.turns import Turn, take_turns

# Work grows about exponentially as the level falls. Each rung aims at this multiple of the last one's.
_GROWTH = 2.0
_AT_THE_EDGE = (
    "One support is over the budget by too little for the search to rule it out, so the bound covers it too. "
    "If the gap stays open, change the budget slightly or use the method 'benders'."
)


class LevelProof:
    """One search at the run's target, which ends the solve, in turns with a ladder of searches at higher levels.

    The ladder's rungs finish sooner, and give the bound if time runs out. `make_test` builds a `LevelTest` from the
    problem, which by default is the run's. `polished` may improve on a support that a search has met.
    """

    def __init__(
        self,
        run: Run,
        make_test: MakeTest,
        polished: Callable[[Indices], Indices] = lambda support: support,
        problem: Problem | None = None,
    ) -> None:
        self._run, self._make_test, self._polished = run, make_test, polished
        self._problem = problem or run.problem
        run.stats["nodes"], self._nudge = 0, 0.0
        # A checkpoint that can give a proof stays able to, even if this run wants none.
        # Outside code that is new to it may clear subtrees without recording the steps.
        self._keeps_journals = run.settings.proof is not None or bool(
            run.resumed and run.resumed.journal and {*run.outside_code} <= {*run.resumed.outside_code}
        )
        self._crew = Crew(run, (make_test, self._problem), (test := self._new_test()).is_compiled)
        if (saved := resuming.resumable(run)) is None:
            search = LevelSearch(test, run.target)
        else:
            search = LevelSearch(
                test, max(saved.level, run.target), [Subtree(*each) for each in saved.subtrees]
            )
            if test.journal is not None and saved.journal is not None:
                test.journal.append(**saved.journal.arrays)
        self._main = SpreadSearch(search, self._crew, run, at_once_on_cluster=True)

    def steps(self) -> Generator[int, None, None]:
        """Yields each step's work, until the run is closed or must stop. Closing it early saves the checkpoint too."""
        run, main = self._run, Turn(self._main_steps())
        ladder = Turn(self._ladder_steps(), due=effort().work_before_ladder)
        with closing(self._crew), suppress(GeneratorExit):
            for work in () if self._is_over() else take_turns(main, ladder, until=self._is_over):
                # Past half of the time limit, a search is unlikely to close, and a good bound is worth more.
                ladder.share = (
                    1.0 if run.clock.seconds > run.clock.remaining else effort().ladders_early_share
                )
                if not self._main.finished:
                    yield work
        if self._main.finished:
            self._prove(self._main)
        self._save()

    def _is_over(self) -> bool:
        run, journal = self._run, self._main.test.journal
        if run.closed or self._main.finished or run.should_stop():
            return True
        # Writing a proof takes two more copies of its steps.
        if is_full := journal is not None and not memory.fits(3 * journal.bytes):
            run.notes.append("The search stopped because its proof would outgrow the memory. Raise the gap.")
        return is_full

    def _main_steps(self) -> Iterator[int]:
        while True:
            if self._run.checkpoint is not None and self._run.checkpoint.is_due:
                self._save()
            self._main.raise_level(self._run.target)
            yield self._advance(self._main)

    def _ladder_steps(self) -> Iterator[int]:
        run, last_work, step = self._run, effort().slice, math.inf
        while math.isfinite(run.bound - run.target):
            step = min(step, (run.bound - run.target) / (2 if step < math.inf else 4))
            rung = SpreadSearch(LevelSearch(self._new_test(), run.bound - step), self._crew, run)
            while not rung.finished:
                work = self._advance(rung)
                if rung.finished:
                    self._prove(rung)
                    step *= min(math.log(_GROWTH) / math.log(max(rung.test.work / last_work, 1.01)), 1.5)
                    last_work = max(rung.test.work, last_work)
                elif rung.test.work > 2 * _GROWTH * last_work:
                    # The step was too long. Shorten it, and keep what has been cleared.
                    step, last_work = step / 2, rung.test.work // 2
                    rung.raise_level(run.bound - step)
                yield work
                if not run.target < rung.level < run.bound:
                    break
            rung.abandon()

    def _new_test(self) -> LevelTest:
        test = self._make_test(self._problem)
        test.journal = Journal() if self._keeps_journals else None
        return test

    def _advance(self, search: SpreadSearch) -> int:
        run, problem, test = self._run, self._problem, search.test
        nodes, work = test.nodes, test.work
        if (reached := search.advance(effort().slice)) is not None:
            if problem.has_budget_or_groups:
                reached = np.array(problem.whole_groups(reached))
            if problem.has_budget_or_groups and not problem.allows(reached):
                # It passes the budget by less than the test's margin for rounding, so the bound must cover it.
                search.raise_level(problem.score(reached))
                run.notes += [] if _AT_THE_EDGE in run.notes else [_AT_THE_EDGE]
            else:
                run.offer(self._polished(reached))
            # Rounding may call a support just under the level a hit. The step past it doubles each time.
            is_false = run.value < search.level
            self._nudge = max(2 * self._nudge, math.ulp(search.level)) if is_false else 0.0
            search.raise_level(test.proved_by(search.level) + self._nudge)
        run.stats["nodes"] += test.nodes - nodes
        return test.work - work

    def _prove(self, search: SpreadSearch) -> None:
        self._run.prove(search.test.proved_by(search.level), _evidence(search))

    def _save(self) -> None:
        if self._run.checkpoint is not None:
            subtrees = [(each.fixed, each.free) for each in self._main.open_subtrees()]
            resuming.save(self._run, self._main.level, subtrees, _evidence(self._main))


def _evidence(search: SpreadSearch) -> Evidence | None:
    return None if search.test.journal is None else search.test.journal.evidence()
