"""What a callback is. Nothing here knows of PCA or of any one solver.

A callback subclasses one or more of the roles below and implements each role's one method.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass

from numpy.typing import ArrayLike

from spca_callbacks.columns import Assignment, Node, Point, Variables
from spca_callbacks.pyomo_types import Expression, Variable


@dataclass(frozen=True)
class Cut:
    """lower <= coefficients . variables <= upper: the fast alternative to a Pyomo expression."""

    variables: Variables
    coefficients: ArrayLike
    _: KW_ONLY
    lower: float = -math.inf
    upper: float = math.inf


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """What a pruner found out about a node."""

    clear: bool = False
    """No solution in the node beats the cutoff."""
    fix: Assignment = ()
    """Every solution in the node that beats the cutoff has these values."""
    branch: Variable = None
    """A binary variable that would be good to branch on."""
    solution: Assignment | None = None
    """A promising solution, which is checked like any other."""
    bound: float | None = None
    """No solution in the node has a better objective than this."""
    cuts: Iterable[Cut | Expression] = ()
    """Local cuts: every solution in the node that beats the cutoff satisfies them, though others may not."""
    state: object = None
    """It becomes the `state` of the nodes inside this one."""


@dataclass(frozen=True)
class SearchState:
    """Where a solve stands. `objective` is None until there is a solution."""

    objective: float | None
    bound: float
    nodes: int


class Callback:
    @property
    def name(self) -> str:
        """The key under which the callback's calls, cuts and time are counted."""
        return type(self).__name__


class LazyCuts(Callback, ABC):
    """Constraints that are too many to list. A candidate is a solution only if it breaks none."""

    is_side_constraint: bool = False
    """Whether it forbids solutions on purpose. Checks then do not call its cuts invalid."""

    @abstractmethod
    def cuts(self, point: Point) -> Iterable[Cut | Expression] | None:
        """Linear Pyomo constraints, or `Cut` objects, for an integral point. Those it satisfies are ignored."""


class UserCuts(Callback, ABC):
    """Valid inequalities that tighten the relaxation. A solver may skip them."""

    max_depth: float = math.inf
    """The deepest nodes at which to ask; 0 is the root."""
    max_rounds: int = 50
    """How often to ask at one node."""

    @abstractmethod
    def separate(self, point: Point) -> Iterable[Cut | Expression] | None:
        """Linear Pyomo constraints, or `Cut` objects, for a fractional point. Those it satisfies are ignored."""


class Pruner(Callback, ABC):
    """Reasons about a whole node from the bounds of some binary variables."""

    variables: Variables
    """The binary variables whose bounds it reads."""

    @abstractmethod
    def prune(self, node: Node) -> Verdict | None: ...


class Brancher(Callback, ABC):
    """Says where to branch. It is a hint, which only solvers with node bounds can take."""

    @abstractmethod
    def branch(self, node: Node) -> Variable:
        """An integer variable that is not fixed at the node, or None."""


class NodeSelector(Callback, ABC):
    """Says which open node to solve next. It is a hint, which only solvers with node selection can take."""

    @abstractmethod
    def priority(self, node: Node) -> float:
        """The highest goes first. The node has its `depth`, its `bound`, and the bounds that branching has set."""


class Heuristic(Callback, ABC):
    """Builds solutions from a fractional point or from a candidate, accepted or not."""

    @abstractmethod
    def propose(self, point: Point) -> Assignment | None:
        """Values for a solution. Variables left out keep the point's values. It is checked before use."""


class Monitor(Callback):
    """Watches a solve."""

    def on_solution(self, point: Point) -> None:
        """Called with each solution that satisfies the model and its lazy cuts."""

    def on_progress(self, state: SearchState) -> bool | None:
        """Called often. Return True to stop the solve."""
        return None
