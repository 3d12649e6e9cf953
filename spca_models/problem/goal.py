"""What is maximised. Each built-in goal is one class in one file of `goals/`, where it is found by its name."""

import functools
import importlib
import math
import pkgutil
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_models.errors import InputError, unknown_name
from spca_models.problem.budgets import plain_solution
from spca_models.problem.declaration import Declaration
from spca_models.problem.loadings import leading_vectors, variances
from spca_models.problem.nodes import Bound, Node, root_bound

if TYPE_CHECKING:
    from spca_models.problem.problem import Problem

_GOALS = "spca_models.problem.goals"
DEFLATION = "deflation"
"""The mode that needs no goal of its own: it solves for one component at a time."""


class Goal(Declaration):
    """Says which solutions are allowed, evaluates one, and gives a cheap bound on the best.

    A subclass defines `loadings`, `evaluate` and `cheap_bound`, in the user's own units: its problem is not scaled.
    A solution is a list of supports. By default there is one, which carries every component.
    Like a member of a `StrEnum`, a goal equals its name. Two goals of one class are equal only if their data is.
    """

    default_pruner: ClassVar[str] = "none"
    exact_size: ClassVar[bool] = False
    """Whether a support must have exactly k variables."""
    minimize: ClassVar[bool] = False
    """Whether a lower value is better, which only a `SubsetGoal` may say. Its bounds are then lower bounds."""

    @property
    def is_built_in(self) -> bool:
        return type(self).__module__.startswith(f"{_GOALS}.")

    @property
    def sign(self) -> float:
        """A value times this is a score, which every search maximises."""
        return -1.0 if self.minimize else 1.0

    @property
    def has_bound(self) -> bool:
        return type(self).bound is not Goal.bound or type(self).compiled_bound is not Goal.compiled_bound

    def rank(self, problem: "Problem") -> int:
        """How many components one support carries."""
        return problem.components

    def sizes(self, problem: "Problem") -> list[int]:
        """The most variables in each support."""
        return [problem.k]

    def check(self, problem: "Problem") -> None:
        """Raise `InputError` if the problem has no solution of this kind."""

    def used(self, problem: "Problem", groups: Sequence[Indices]) -> set[int]:
        """The variables that count as chosen."""
        return {i for support in groups for i in support.tolist()}

    def allows(self, problem: "Problem", groups: Sequence[Indices]) -> bool:
        """Whether this is a solution. A subclass may add rules, which its models must then state too."""
        used, sizes = self.used(problem, groups), self.sizes(problem)
        return (
            len(groups) == len(sizes)
            and all(
                (k if self.exact_size else problem.rank) <= len(support) <= k
                for support, k in zip(groups, sizes, strict=True)
            )
            and problem.allows(used)
        )

    def loadings(self, problem: "Problem", support: Indices) -> Floats:
        """The best unit vector on one support, over all p variables or only the support's; for several, as columns."""
        raise InputError(f"The goal {type(self).__name__} must define loadings(problem, support).")

    def evaluate(self, problem: "Problem", loadings: Floats) -> float | Floats:
        """The objective at a p x components array; for several components, what each adds to it."""
        raise InputError(f"The goal {type(self).__name__} must define evaluate(problem, loadings).")

    def value(self, problem: "Problem", support: Indices) -> float:
        """The objective at a support's best loadings. Override it only for speed."""
        return float(np.sum(self.evaluate(problem, problem.loadings(support))))

    def joint_loadings(
        self, problem: "Problem", groups: Sequence[Indices], start: Floats | None = None
    ) -> Floats | None:
        """The p x components loadings of a solution, or None if none are found. By default, each support's own."""
        return np.hstack([problem.loadings(support) for support in groups])

    def solution(
        self, problem: "Problem", groups: Sequence[Indices], start: Floats | None = None
    ) -> tuple[float, Floats | None]:
        """The score at `joint_loadings`, or minus infinity; and those loadings, unless the supports settle them."""
        return sum(map(problem.score, groups)), None

    def plain_solutions(self, problem: "Problem") -> Iterator[list[Indices]]:
        """Supports to try, in turn, when a method has found nothing."""
        if supports := plain_solution(problem):
            yield supports

    def is_surely_solvable(self, problem: "Problem") -> bool:
        """For a goal that may have no solution: whether one of the `plain_solutions` is known to serve."""
        return True

    def order(self, values: Sequence[float]) -> list[int]:
        """The order in which a result lists the `arranged` components, given what each is worth."""
        return list(range(len(values)))

    def arranged(self, problem: "Problem", groups: Sequence[Indices]) -> list[Indices]:
        """The supports in the order in which a result lists them."""
        return list(groups)

    def cheap_bound(self, problem: "Problem") -> float:
        """No allowed solution beats this, up to rounding. By default it is `bound` for all the supports at once."""
        if not (self.has_bound or isinstance(self, SubsetGoal)):
            raise InputError(f"The goal {type(self).__name__} must define cheap_bound(problem).")
        return root_bound(problem)

    def bound(self, problem: "Problem", node: Node) -> float | Bound:
        """A value that no support in the node beats. With it, `auto` and `bnb` need not try every support."""
        if (compiled := self.compiled_bound(problem)) is None:
            return self.sign * math.inf
        return compiled[0](compiled[1], node.fixed, node.free, node.places)

    def compiled_bound(self, problem: "Problem") -> tuple[Callable[..., float], object] | None:
        """For speed, `bound` as a Numba function of (data, fixed, free, places), and the data to pass to it.

        It is also asked about single supports, which have no free variables and no places.
        """
        return None


class SubsetGoal(Goal):
    """A value for each support, and no loadings. A subclass defines `value`, and for speed `bound`.

    By default a support has exactly k variables, and a higher value is better: see `exact_size` and `minimize`.
    The problem's matrix need only be symmetric and finite.
    """

    exact_size = True

    def check(self, problem: "Problem") -> None:
        if problem.components > 1:
            raise InputError(
                f"The goal {self.name!r} chooses one support, and has no components. Give one k."
            )
        if self.exact_size and problem.k > (available := problem.p - len(problem.exclude)):
            raise InputError(
                f"The goal {self.name!r} needs exactly k = {problem.k} variables, and there are only {available}."
            )

    def value(self, problem: "Problem", support: Indices) -> float:
        """What these variables, an array of sorted indices, are worth. The worst infinity rules them out."""
        raise InputError(f"The goal {type(self).__name__} must define value(problem, support).")


class VarianceGoal(Goal):
    """Maximises the variance that the components explain."""

    abilities = frozenset({"variance"})
    beats = "explains more"

    def rank(self, problem: "Problem") -> int:
        return 1

    def loadings(self, problem: "Problem", support: Indices) -> Floats:
        return leading_vectors(problem.entries, support, self.rank(problem))

    def evaluate(self, problem: "Problem", loadings: Floats) -> Floats:
        return variances(problem.entries, loadings)

    def value(self, problem: "Problem", support: Indices) -> float:
        block = problem.entries[support[:, None], support]
        return float(np.linalg.eigvalsh(block)[-self.rank(problem) :].sum())


def goal_for(components: int, mode: str, nonnegative: bool) -> Goal:
    """The goal that these arguments of `Problem` stand for."""
    if components > 1 and mode != DEFLATION:
        if nonnegative:
            raise InputError(
                f"Non-negative loadings are not supported in {mode} mode. Use the mode 'deflation'."
            )
        return goal_named(mode)
    return goal_named("nonnegative" if nonnegative else "single")


def is_stepwise(components: int, mode: str) -> bool:
    """Whether this is a deflation, whose bounds hold for each step and not jointly."""
    return components > 1 and mode == DEFLATION


@functools.cache
def goal_named(name: str) -> Goal:
    if name not in _goal_files():
        raise unknown_name("goal", name, _goal_files())
    members = vars(importlib.import_module(f"{_GOALS}.{name}")).values()
    return next(item() for item in members if isinstance(item, type) and vars(item).get("name") == name)


@functools.cache
def all_goals() -> tuple[Goal, ...]:
    return tuple(sorted(map(goal_named, _goal_files()), key=lambda goal: goal.place))


def modes() -> list[str]:
    return [DEFLATION, *(goal.name for goal in all_goals() if goal.is_joint)]


@functools.cache
def _goal_files() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(importlib.import_module(_GOALS).__path__)]
