"""`local-search` for orthogonal and for uncorrelated components."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import IN, OUT, Floats, Indices
from spca_models import Method, Problem, Run, whole_number
from spca_models.matrices.factored import Factored
from spca_models.problem.loadings import leading_vectors
from spca_models.runtime.effort import effort
from spca_models.search import TreeProof, Turn, take_turns
from spca_plugins.coupled.deflation import completed
from spca_plugins.coupled.moves import WORK_UNIT, Block, Climber, nearby
from spca_plugins.coupled.splitting import split, work_of_start
from spca_plugins.heuristics.truncated_power import heaviest_rows
from spca_plugins.neighbours import has_lists

_FIRST_LEADS, _DISJOINT_LEADS = 3_000_000, 2_000_000
_WORK_OF_BATCH_STEP = 25_000

_STARTS_A_CLIMB = 6
# ADMM solves a system with a row for each pair of components at every step.
_MOST_COMPONENTS_SPLIT = 30
_MOST_VARIABLES_SPLIT = 1500


class CoupledLocalSearch(Method):
    """Joint fits and swaps, from deflation, from the best disjoint supports and from ADMM."""

    goals: ClassVar = frozenset({"orthogonal", "uncorrelated"})

    restarts: int = 30

    def __post_init__(self) -> None:
        whole_number("Option 'restarts'", self.restarts, least=0)

    def solve(self, problem: Problem, run: Run) -> None:
        for _ in self.steps(problem, run, effort().disjoint_patience):
            pass

    def steps(self, problem: Problem, run: Run, patience: float = math.inf) -> Iterator[int]:
        """The method, yielding each step's work, so that others can take turns with it.

        Once the restarts are over, the exact search for disjoint supports gets at most `patience` more.
        """
        starts = _Starts(problem, run)
        for work in starts.opening():
            yield WORK_UNIT * work
            if run.should_stop():
                return
        disjoint = Turn(starts.disjoint(10 * self.restarts), due=-_DISJOINT_LEADS)
        others = (
            Turn(starts.first(), due=-_FIRST_LEADS),
            Turn(starts.regrown(3 * self.restarts)),
            Turn(starts.split(self.restarts)),
        )
        for work in take_turns(*others, disjoint, until=lambda: run.closed or run.should_stop()):
            yield WORK_UNIT * work
            if all(turn.is_over for turn in others) and (patience := patience - work) < 0:
                run.notes.append(
                    "The search for disjoint supports did not finish, so that mode may do better."
                )
                return


def _scattered(matrix: Floats, leading: Floats, own: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Starts for ADMM: the `leading` rows rotated, and our `own` rotated, blurred, or partly replaced."""
    r, n = own.shape
    rotations = np.linalg.qr(rng.standard_normal((count, r, r)))[0]
    noise = rng.standard_normal((count, r, n)) * rng.uniform(0, 1.5, (count, r, 1)) / math.sqrt(n)
    replaced = np.where(rng.random((count, r, 1)) < 0.5, own, matrix[rng.integers(n, size=(count, r))])
    kinds = np.stack([rotations @ leading, rotations @ own, own + noise, replaced + 1e-6 * noise])
    return kinds[(np.arange(count) + rng.integers(len(kinds))) % len(kinds), np.arange(count)]


class _Starts:
    """Each public method is one source of starts. It climbs from them, and yields its work."""

    def __init__(self, problem: Problem, run: Run) -> None:
        self._problem, self._run, self._climber = problem, run, Climber(problem, run)
        self._rng = np.random.default_rng(run.settings.seed)
        self._ranking: Indices = np.argsort(-problem.entries.diagonal(), kind="stable")
        self._nothing = np.zeros((problem.p, problem.components))
        self._latest: Floats = self._nothing

    @property
    def _best(self) -> Floats:
        return self._latest if self._run.loadings is None else self._run.loadings

    def opening(self) -> Iterator[int]:
        """Greedy deflation, which the other sources build on."""
        problem = self._problem
        if has_lists(problem):
            # Ranking the rows takes a pass over the whole matrix, for which there may be no time.
            start = yield from completed(problem, self._nothing, self._ranking, None)
            yield next(self._climber.from_loadings(start))
        self._ranking = heaviest_rows(problem, self._run)
        self._latest = yield from completed(problem, self._nothing, self._ranking, None)

    def first(self) -> Iterator[int]:
        """The opening, and then the best solution, which may have come from elsewhere."""
        yield from self._climber.from_loadings(self._latest)
        if self._run.loadings is not None:
            yield from self._climber.from_supports(self._run.supports, self._run.loadings)

    def regrown(self, count: int) -> Iterator[int]:
        """Some components of the best solution start afresh."""
        rng, components = self._rng, self._problem.components
        for _ in range(count):
            is_kept = rng.permutation(components) >= rng.integers(1, components + 1)
            self._latest = yield from completed(self._problem, self._best * is_kept, self._ranking, rng)
            yield from self._climber.from_loadings(self._latest)

    def split(self, count: int) -> Iterator[int]:
        """Batches of ADMM: around the best solution, and every third time around the latest deflation."""
        problem, rng, r = self._problem, self._rng, self._problem.components
        if r > _MOST_COMPONENTS_SPLIT:
            return
        for batch in range(count):
            centre = self._latest if batch % 3 == 2 else self._best
            size = min(problem.capacity + 40, _MOST_VARIABLES_SPLIT // 3) * rng.uniform(1, 3)
            block = Block.of(problem, nearby(problem, centre, int(size)))
            if (n := len(block.variables)) > _MOST_VARIABLES_SPLIT or n < max(r, problem.k):
                return
            width = min(1 + _WORK_OF_BATCH_STEP // work_of_start(r, n), 48)
            leading = leading_vectors(block.matrix, np.arange(n), r).T
            starts = _scattered(block.matrix, leading, centre[block.variables].T, width, rng)
            top = float(leading[0] @ block.matrix @ leading[0]) or 1.0
            penalties = top * 10 ** rng.uniform(-1, 0, width)
            forced = np.zeros(starts.shape, bool)
            included = np.flatnonzero(problem.state[block.variables] == IN)
            for each in forced:
                each[rng.permutation(np.repeat(np.arange(r), problem.ks))[: len(included)], included] = True
            yield 20_000 + n**3 // 100
            ends = yield from split(block, problem.ks, starts, penalties, forced)
            for end in ends[: 2 + width // _STARTS_A_CLIMB]:
                yield from self._climber.from_loadings(block.spread(end.T, problem.p))

    def disjoint(self, restarts: int) -> Iterator[int]:
        """The disjoint mode's local search and, if its solutions are feasible here, its exact search."""
        problem, run = self._problem, self._run
        if problem.capacity > np.count_nonzero(problem.state != OUT):
            return
        from spca_plugins.disjoint.heuristic import DisjointLocalSearch
        from spca_plugins.disjoint.tree import OwnerTree

        variables, part = self._disjoint_problem()
        inner, known = run.nested(part), -math.inf
        inner.stats, inner.notes = {}, []
        is_feasible = not problem.goal.constrains_scores
        search = DisjointLocalSearch(restarts=restarts if is_feasible else min(restarts, 8))
        # The local search's own count is at least twice what it takes.
        turns = [Turn(work // 2 for work in search.steps(inner.problem, inner))]
        if is_feasible:
            turns.append(Turn(TreeProof(inner, OwnerTree).steps(), due=2 * WORK_UNIT * _DISJOINT_LEADS))

        def is_over() -> bool:
            return inner.closed or (is_feasible and (turns[-1].is_over or inner.unscaled_bound < run.value))

        for work in chain(take_turns(*turns, until=is_over), [0]):
            if inner.value > known:
                known, supports = inner.value, [variables[support] for support in inner.supports]
                if is_feasible:
                    run.offer_supports(supports)
                yield from self._climber.from_supports(supports)
            yield work // WORK_UNIT

    def _disjoint_problem(self) -> tuple[Indices, Problem]:
        """On wide data it has only the variables near the best solution and those with the heaviest rows."""
        problem = self._problem.derived(mode="disjoint", own_goal=None)
        if not isinstance(problem.entries, Factored):
            return np.arange(problem.p), problem
        size, state = max(effort().disjoint_candidates // 2, problem.capacity), problem.state
        heaviest = self._ranking[state[self._ranking] != OUT][:size]
        variables = np.union1d(nearby(problem, self._best, size), heaviest)
        block = problem.entries[variables[:, None], variables]
        return variables, problem.derived(
            matrix=(block + block.T) / 2,
            slack=np.full(len(variables), problem.psd_shift),
            feature_names=[problem.feature_names[i] for i in variables],
            include=np.flatnonzero(state[variables] == IN).tolist(),
            exclude=[],
        )
