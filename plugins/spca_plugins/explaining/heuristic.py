"""`local-search` for the goals that explain by regression."""

import math
from collections.abc import Generator, Iterator
from typing import ClassVar, cast

import numpy as np

from spca_callbacks.arrays import FREE, Floats, Indices
from spca_models import Method, Problem, Run, whole_number
from spca_models.problem.explaining import ExplainingGoal
from spca_plugins.any_goal.local_search import AnyGoalLocalSearch
from spca_plugins.explaining.exchanges import Exchanges

_LEAST_GAIN = 1e-10
# For principal variables, and for scores: a walk ends after this many exchanges for each member without a new best
# of its own, and the restarts end after this much work.
_PATIENCE_AND_WORK = {True: (2.0, 4_000_000_000), False: (0.4, 400_000_000)}


class ExplainingLocalSearch(Method):
    """Greedy choice, then exchanges that may go downhill and are not undone at once, from several starts."""

    goals: ClassVar = frozenset({"principal_variables", "explaining_scores"})
    features: ClassVar = frozenset({"budget", "groups"})

    restarts: int = 100

    def __post_init__(self) -> None:
        whole_number("Option 'restarts'", self.restarts, least=0)

    def solve(self, problem: Problem, run: Run) -> None:
        for _ in self.steps(problem, run):
            pass

    def steps(self, problem: Problem, run: Run) -> Iterator[int]:
        """The first step is greedy choice with exchanges, so it ends with a good support."""
        walker, rng = Walker(problem, run), np.random.default_rng(run.settings.seed)
        for start in (*run.supports, np.array(problem.include, dtype=np.int64)):
            walker.polished(start)
        yield walker.spent()
        if problem.groups is not None:
            yield from AnyGoalLocalSearch(restarts=min(self.restarts, 4)).steps(problem, run)
            return
        spent, (patience, most) = 0, _PATIENCE_AND_WORK[problem.selects]
        for restart in range(self.restarts):
            # A random part of the best support is drawn afresh.
            is_kept = rng.random(len(run.support)) > (rng.uniform(0.2, 1) if restart else 0)
            start = np.union1d(run.support[is_kept], problem.include).astype(np.int64)
            for _ in walker.walk(walker.filled(start, rng), math.ceil(patience * problem.k), rng):
                yield (work := walker.spent())
                if (spent := spent + work) > most or run.closed or run.should_stop():
                    return


class Walker:
    def __init__(self, problem: Problem, run: Run) -> None:
        self._problem, self._run, self._is_free = problem, run, problem.state == FREE
        self._exchanges = Exchanges(problem.regression, cast(ExplainingGoal, problem.goal).scores(problem))

    def spent(self) -> int:
        """The work since the last call."""
        work, self._exchanges.work = self._exchanges.work, 0
        return work

    def polished(self, support: Indices) -> Indices:
        """The run's best support, once this one has been filled up, improved and offered."""
        self._run.offer_if_allowed(support)
        support = self.filled(support)
        for _ in self.walk(support, 0, None) if self._problem.groups is None else ():
            if self._run.should_stop():
                break
        self._run.offer_if_allowed(support)
        return self._run.support

    def filled(self, support: Indices, rng: np.random.Generator | None = None) -> Indices:
        """Greedily, in whole groups. With `rng` the gains are blurred, and weighed against the costs."""
        problem = self._problem
        prices = (
            1.0
            if problem.costs is None or rng is None
            else (problem.costs + 1e-9 * problem.costs.max() + 1e-300) ** rng.random()
        )
        while len(support) < problem.k:
            gains = self._exchanges.moves(support, with_exchanges=False).added.clip(0) / prices
            gains *= 1.0 if rng is None else rng.random(problem.p) ** 2
            if self._run.should_stop():
                return self._packed(support, gains)
            if problem.has_budget_or_groups:
                if len(more := np.setdiff1d(self._packed(support, gains), support)) == 0:
                    break
                entering = problem.whole_groups([more[gains[more].argmax()]])
            else:
                gains[~self._is_free] = gains[support] = -1
                entering = [int(gains.argmax())]
            support = np.append(support, entering)
        return support

    def _packed(self, support: Indices, gains: Floats) -> Indices:
        return self._problem.derived(include=support.tolist()).packed(gains)

    def walk(
        self, support: Indices, patience: int, rng: np.random.Generator | None
    ) -> Generator[None, None, None]:
        """Makes the best exchange again and again. A variable that has just moved rests, unless it gives a new best."""
        problem, run, support = self._problem, self._run, support.copy()
        rests_until, best, last_gain = np.where(self._is_free, 0, math.inf), -math.inf, 0
        for step in range(100 * problem.k):
            value, _, gains = self._exchanges.moves(support)
            if value > best + _LEAST_GAIN:
                best, last_gain = value, step
                if value > run.value:
                    run.offer_if_allowed(support)
            gains[:, support] = gains[:, ~self._is_free] = gains[~self._is_free[support]] = -np.inf
            if problem.costs is not None:
                spare = problem.spending_limit - problem.cost(support)
                gains[problem.costs - problem.costs[support, None] > spare] = -np.inf
            if not gains.max() > best - value + _LEAST_GAIN:
                gains[:, rests_until > step] = gains[rests_until[support] > step] = -np.inf
                if step - last_gain >= patience or not np.isfinite(gains.max()):
                    return
            place, entering = divmod(int(gains.argmax()), problem.p)
            if rng is not None:
                rests_until[[support[place], entering]] = step + rng.integers(
                    [4, 2], [14, 3 + len(support) // 3]
                )
            support[place] = entering
            if problem.costs is not None:
                support = self.filled(support)
            yield
