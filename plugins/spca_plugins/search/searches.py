"""Starts a run's level searches, and moves each to the run's threads or cluster once it is worth that."""

from collections.abc import Sequence

from spca_models import Problem, Run
from spca_models.proofs.evidence import Evidence, Journal
from spca_models.runtime.workers import Cluster, Threads, Workers
from spca_plugins.search.level_search import LevelSearch
from spca_plugins.search.spread_search import SpreadSearch
from spca_plugins.search.subtree import Subtree

Search = LevelSearch | SpreadSearch

# A unit of work takes 1 to 3 ns. A task costs some 0.2 ms on a thread, and 10 ms on a cluster.
WORK_BEFORE_THREADS = 30_000_000
MOST_WORK_ON_THREADS = 40_000_000
MOST_WORK_ON_CLUSTER = 250_000_000


class Searches:
    def __init__(
        self, problem: Problem, run: Run, search_class: type[LevelSearch], may_spread: bool = True
    ) -> None:
        self._problem, self._run, self._search_class = problem, run, search_class
        self._workers: Workers | None = None
        self._may_spread = may_spread and (run.settings.client is not None or run.settings.threads > 1)
        # A checkpoint that can give a proof stays able to, even if this run wants none.
        self.keeps_journals = run.settings.proof is not None or bool(run.resumed and run.resumed.journal)

    def start(self, level: float, subtrees: Sequence[Subtree] | None = None) -> LevelSearch:
        return self._search_class(self._problem, level, subtrees, Journal() if self.keeps_journals else None)

    def spread(self, search: Search, head_start: bool = False) -> Search:
        """The same search, on the workers if its time has come. A cluster gets it at once, unless `head_start`."""
        run, client = self._run, self._run.settings.client
        if isinstance(search, SpreadSearch) or not self._may_spread:
            return search
        if search.work < WORK_BEFORE_THREADS and (client is None or head_start):
            return search
        if self._workers is None:
            self._workers = (
                Threads(self._problem, run.settings.threads)
                if client is None
                else Cluster(self._problem, client, run.notes)
            )
            run.stats["workers"] = self._workers.count
        most_work = MOST_WORK_ON_THREADS if client is None else MOST_WORK_ON_CLUSTER
        return SpreadSearch(self._problem, search, self._workers, most_work, run.should_stop)

    def close(self) -> None:
        if self._workers is not None:
            self._workers.close()


def evidence_of(search: Search) -> Evidence | None:
    return None if search.journal is None else search.journal.evidence()
