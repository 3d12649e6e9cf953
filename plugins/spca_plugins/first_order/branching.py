"""Branching on top of the strong relaxation: best bound first, each child starting from its parent's iterate."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field

import numpy as np

from spca_callbacks.arrays import FREE, IN, OUT, Indices, States
from spca_models import Problem, Run
from spca_models.proofs.evidence import Evidence
from spca_models.runtime import memory
from spca_models.search import BestFirst, Tree, TreeNode
from spca_plugins.first_order.certificate import Certificate
from spca_plugins.first_order.engine import StrongRelaxation, WarmStart
from spca_plugins.first_order.working_set import WorkingSet

# Iterating stops when twenty iterations gain less than this share of the way to the target.
_LEAST_GAIN_AT_ROOT, _LEAST_GAIN = 0.08, 0.2
# Beyond this, open nodes start from an ancestor's iterate.
_MOST_BYTES_OF_STARTS = 500e6
_MOST_BYTES_OF_PROOF = 600e6

Prove = Callable[[float, Evidence | None], None]


@dataclass(frozen=True)
class _Reason:
    """A certificate on these variables, with the level of the outside ones."""

    members: Indices
    certificate: Certificate
    level: float


@dataclass(eq=False)
class _Node(TreeNode):
    """`start` is an iterate on the members at the positions `start_on`. Only a run with a proof keeps `reason`."""

    state: States
    reason: _Reason | None = None
    start: WarmStart | None = None
    start_on: Indices | None = None
    variable: int = -1
    children: list["_Node"] = field(default_factory=list)


class RelaxationTree(Tree[_Node]):
    def __init__(self, problem: Problem, run: Run, working_set: WorkingSet, prove: Prove) -> None:
        self._problem, self._run, self._set = problem, run, working_set
        self._prove_bound, self._bound = prove, np.inf
        self.has_settled = False

    def steps(self, branches: bool, most_iterations: float) -> Iterator[int]:
        """Yields each step's work. The tree starts again whenever the working set has to change."""
        working_set, has_changed = self._set, True
        while has_changed and not self._run.closed:
            yield from working_set.prepare()
            root = self._root = _Node(np.inf, working_set.state)
            relaxation = working_set.relaxation(root.state, working_set.start)
            is_over = False
            while not is_over:
                has_stalled = yield from working_set.iterate(relaxation, _LEAST_GAIN_AT_ROOT, most_iterations)
                self._take(root, relaxation)
                self._prove(root.bound)
                if self._run.stats["iterations"] >= most_iterations:
                    return
                has_changed = working_set.grow(relaxation.latest) or (
                    has_stalled and working_set.lower_floor(relaxation)
                )
                self.has_settled = relaxation.has_settled and not has_changed
                is_over = has_changed or self.has_settled or self._run.closed or (branches and has_stalled)
            working_set.start = relaxation.warm_start
            if branches and not has_changed:
                has_changed = yield from self._branch(relaxation)

    def _branch(self, relaxation: StrongRelaxation) -> Generator[int, None, bool]:
        """Returns whether the working set has grown."""
        run, self._at_root, self._has_grown, self._proof_bytes = self._run, relaxation, False, 0
        search = self._search = BestFirst(self, lambda: run.target)
        for work in search.steps():
            yield work
            if search.lent:
                continue
            if self._has_grown:
                return True
            self._prove(search.bound)
            if run.closed or search.is_held_up:
                break
            if self._proof_bytes > _MOST_BYTES_OF_PROOF or not memory.fits(self._proof_bytes):
                run.notes.append(
                    "Branching on the relaxation stopped, because its proof would grow too large."
                )
                break
        self._prove(search.bound)
        return False

    def root(self) -> _Node:
        return self._root

    def visit(self, node: _Node) -> Generator[int, None, list[_Node]]:
        """The root comes with its relaxation solved."""
        run, relaxation = self._run, self._at_root
        if node.start is not None:
            kept = np.flatnonzero(node.state[node.start_on] != OUT)
            start = node.start._replace(iterate=node.start.iterate.restricted(kept))
            yield from self._set.iterate(relaxation := self._set.relaxation(node.state, start), _LEAST_GAIN)
            run.stats["relaxation_nodes"] = run.stats.get("relaxation_nodes", 0) + 1
            self._take(node, relaxation)
            self._has_grown = self._set.grow(relaxation.latest)
        if not self._has_grown and node.bound > run.target and not self._split(node, relaxation):
            self._has_grown = self._set.grow(relaxation.latest, insists=True)
        node.start = None
        # Open children hold their parent's certificate, so each node's is counted.
        self._proof_bytes += sum(
            each.reason.certificate.w.nbytes for each in (node, *node.children[:1]) if each.reason
        )
        return node.children[::-1]

    def _split(self, node: _Node, relaxation: StrongRelaxation) -> bool:
        """On the free variable that the relaxation uses most without paying for it."""
        problem, is_free = self._problem, node.state == FREE
        fewest = problem.rank if len(self._set.border.ids) else problem.k
        if not is_free.any() or np.count_nonzero(node.state != OUT) <= fewest:
            return False
        position = int(np.where(is_free, relaxation.scores * (1.001 - relaxation.z), -1).argmax())
        starts = {
            id(each.start): each.start for each in self._search.open_nodes() if each is not node
        }.values()
        held = sum(2 * each.iterate.x.nbytes + each.iterate.cap.nbytes for each in starts if each)
        if node.start is None or (held < _MOST_BYTES_OF_STARTS and memory.fits(held)):
            node.start, node.start_on = relaxation.warm_start, np.flatnonzero(node.state != OUT)
        node.variable = int(self._set.members[position])
        for side in (IN, OUT):
            state = node.state.copy()
            state[position] = side
            if np.count_nonzero(state == IN) == problem.k:
                state[state == FREE] = OUT
            node.children.append(_Node(node.bound, state, node.reason, node.start, node.start_on))
        node.reason = None
        return True

    def _take(self, node: _Node, relaxation: StrongRelaxation) -> None:
        if relaxation.bound < node.bound:
            node.bound = relaxation.bound
            if self._run.settings.proof is not None and relaxation.certificate is not None:
                node.reason = _Reason(
                    self._set.members[node.state != OUT], relaxation.certificate, relaxation.best.level
                )

    def _prove(self, bound: float) -> None:
        if bound < self._bound:
            self._bound = bound
            self._prove_bound(bound, None if self._run.settings.proof is None else _evidence(self._root))


def _evidence(root: _Node) -> Evidence:
    """The tree in preorder: a branch's variable, or for a leaf the complement of its certificate's number."""
    arrays, numbers, steps, stack = dict[str, np.ndarray](), dict[int, int](), [], [root]
    while stack:
        node = stack.pop()
        stack += reversed(node.children)
        if node.children:
            steps.append(node.variable)
            continue
        assert node.reason is not None
        number, certificate = numbers.setdefault(id(node.reason), len(numbers)), node.reason.certificate
        steps.append(~number)
        arrays[f"{number}.members"], arrays[f"{number}.w"] = node.reason.members, certificate.w
        arrays[f"{number}.mu"] = certificate.mu
        arrays[f"{number}.levels"] = np.array([certificate.floor, np.nan_to_num(node.reason.level)])
    return Evidence("branched", {"steps": np.array(steps, dtype=np.int32), **arrays})
