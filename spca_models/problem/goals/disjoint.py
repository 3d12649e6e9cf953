"""The goal `disjoint`."""

from collections.abc import Sequence

from spca_callbacks.arrays import Indices
from spca_models.errors import InputError
from spca_models.problem.bounds import joint_bound
from spca_models.problem.goal import VarianceGoal
from spca_models.problem.problem import Problem


class Disjoint(VarianceGoal):
    """Components that share no variable, each with its own k."""

    name = "disjoint"
    words = "the mode 'disjoint'"
    place = 3
    abilities = frozenset({"variance", "joint"})

    def sizes(self, problem: Problem) -> list[int]:
        return problem.ks

    def check(self, problem: Problem) -> None:
        if problem.capacity > (available := problem.p - len(problem.exclude)):
            raise InputError(
                f"{problem.components} disjoint components need {problem.capacity} variables in all, and there are "
                f"only {available}. Lower k or components."
            )

    def allows(self, problem: Problem, groups: Sequence[Indices]) -> bool:
        return super().allows(problem, groups) and sum(map(len, groups)) == len(self.used(problem, groups))

    def arranged(self, problem: Problem, groups: Sequence[Indices]) -> list[Indices]:
        """Among components with the same k, the heaviest comes first."""
        ranked = sorted(
            zip(problem.ks, groups, strict=True),
            key=lambda pair: (-round(problem.value(pair[1]), 10), pair[1][0]),
        )
        with_size = {k: iter([support for size, support in ranked if size == k]) for k in problem.ks}
        return [next(with_size[k]) for k in problem.ks]

    def cheap_bound(self, problem: Problem) -> float:
        return joint_bound(problem)
