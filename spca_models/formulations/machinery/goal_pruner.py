"""A goal's own `bound`, as the pruner of its formulations."""

import numpy as np

from spca_callbacks import Node, Pruner, Verdict
from spca_callbacks.arrays import FREE, IN, OUT, States
from spca_callbacks.pyomo_types import Model
from spca_models.problem import Problem, nodes


class GoalPruner(Pruner):
    """It bounds all supports of a node, feasible or not, so it stays valid under any side constraints."""

    name = "goal-bound"

    def __init__(self, model: Model, problem: Problem) -> None:
        self.variables, self._z, self._problem, self._state = model.z, model.z, problem, problem.state

    def narrowed(self, state: States) -> States | None:
        """A subclass may decide more of a node's variables, or return None if it holds no feasible support."""
        return state

    def bound(self, problem: Problem, node: nodes.Node) -> float | nodes.Bound:
        return problem.goal.bound(problem, node)

    def prune(self, node: Node) -> Verdict:
        problem, z, sign = self._problem, self._z, self._problem.goal.sign
        is_in, is_out = (
            (node.lower(z) > 0.5) | (self._state == IN),
            (node.upper(z) < 0.5) | (self._state == OUT),
        )
        state = self.narrowed(np.where(is_in, IN, np.where(is_out, OUT, FREE)).astype(np.int8))
        if state is None or (is_in & is_out).any():
            return Verdict(clear=True)
        asked = nodes.node_of(
            problem, np.flatnonzero(state == IN), np.flatnonzero(state == FREE), node.cutoff, node.state
        )
        if asked is None:
            return Verdict(clear=True)
        answer = nodes.judged(problem, asked, self.bound)
        guess = None if answer.support is None else [(z, np.isin(range(problem.p), answer.support))]
        if sign * answer.value <= sign * node.cutoff or (kept := nodes.after(asked, answer)) is None:
            return Verdict(clear=True, solution=guess)
        taken, dropped = np.setdiff1d(kept[0], np.flatnonzero(is_in)), ~is_out
        dropped[np.concatenate(kept)] = False
        return Verdict(
            fix=[([z[i] for i in taken.tolist()], 1), ([z[i] for i in np.flatnonzero(dropped).tolist()], 0)],
            branch=None if answer.branch is None else z[int(answer.branch)],
            solution=guess,
            bound=answer.value,
            state=answer.state,
        )
