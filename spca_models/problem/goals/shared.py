"""The goal `shared`."""

from spca_models.errors import InputError
from spca_models.matrices.factored import Factored
from spca_models.problem.bounds import joint_bound, joint_bound_from_factors
from spca_models.problem.goal import VarianceGoal
from spca_models.problem.problem import Problem


class Shared(VarianceGoal):
    """Orthonormal components that all use the same k variables."""

    name = "shared"
    words = "the mode 'shared'"
    place = 2
    abilities = frozenset({"variance", "joint", "factors", "ranking"})
    default_pruner = "subspace"

    def rank(self, problem: Problem) -> int:
        return problem.components

    def check(self, problem: Problem) -> None:
        ks = problem.ks
        if len(set(ks)) > 1:
            raise InputError(
                f"In shared mode all components use the same variables, so give one k, not {ks}."
            )
        if len(ks) > ks[0]:
            raise InputError(
                f"{len(ks)} orthogonal components cannot share only k = {ks[0]} variables. Raise k or lower components."
            )

    def cheap_bound(self, problem: Problem) -> float:
        if isinstance(problem.entries, Factored):
            return joint_bound_from_factors(problem, problem.entries)
        return joint_bound(problem)
