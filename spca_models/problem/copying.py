"""The methods of `Problem` that copy it with changes."""

from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeVar

from spca_models.errors import InputError, unknown_name
from spca_models.matrices.validation import require_semidefinite
from spca_models.problem.goal import SubsetGoal
from spca_models.problem.samples import Samples
from spca_models.problem.shape import SHAPE_ARGUMENTS, check_shape, goal_attributes, sparsities
from spca_models.problem.targets import ALL

if TYPE_CHECKING:
    from spca_models.problem.problem import Problem

P = TypeVar("P", bound="Problem")
_SHAPE = ("k", "goal", "explain", *SHAPE_ARGUMENTS)


def reshaped(self: P, **changes: Any) -> P:
    """The same matrix with another `k`, `components`, `mode`, `deflation`, `nonnegative`, `goal` or `explain`."""
    if strangers := changes.keys() - _SHAPE:
        raise unknown_name("argument of reshaped:", min(strangers), _SHAPE)
    k = changes.pop("k", self.k if len(set(self.ks)) == 1 else self.ks)
    count = changes.pop("components", self.components if isinstance(k, Integral) else None)
    by_goal = goal_attributes(changes.pop("goal", None))
    if (explain := changes.pop("explain", None)) is not None:
        if not (isinstance(explain, str) and explain == ALL and self.targets is None):
            raise InputError("A Problem has its own targets. Pass explain when you build it.")
        by_goal["explain"] = ALL
    if by_goal.get("explain") and self.targets is not None:
        by_goal["explain"] = "targets"
    check_shape(**changes)
    changed = self.derived(ks=sparsities(k, count), **changes | by_goal)
    changed.nonnegative = bool(changed.nonnegative)
    changed.check()
    return changed


def derived(self: P, **attributes: object) -> P:
    """A copy for a method's subproblems. Only the attributes' names are checked. A new `matrix` needs its `slack`."""
    changed, own = object.__new__(type(self)), vars(self)
    if "matrix" in attributes:
        attributes.update(entries=attributes.pop("matrix"), memo={}, samples=None, residual=None)
    for name in attributes:
        if name not in own and not _is_default(type(self), name):
            raise _not_an_attribute(self, name)
    vars(changed).update(own, **attributes)
    if not (changed.is_covariance or "entries" in attributes or isinstance(changed.own_goal, SubsetGoal)):
        changed.notes, changed.is_covariance = list(changed.notes), True
        changed.slack = require_semidefinite(changed.matrix, changed.feature_names, changed.notes)
    return changed


def without_budget_or_groups(self: P) -> P:
    """A copy that allows more, so that its bounds hold here."""
    return self.derived(costs=None, budget=None, groups=None)


def on(self: P, samples: Samples) -> P:
    """The same question, of other samples of the same variables."""
    if (width := samples.values.shape[1]) != self.p:
        raise InputError(f"The samples have {width:,} variables, and the problem has {self.p:,}.")
    return self.derived(**samples.estimate(self.feature_names, is_resample=True).attributes())


def _is_default(kind: type, name: str) -> bool:
    """Whether the class holds a plain value by this name, and not a property or a method."""
    return (
        hasattr(kind, name) and not isinstance(found := getattr(kind, name), property) and not callable(found)
    )


def _not_an_attribute(self: "Problem", name: str) -> InputError:
    if name in _SHAPE:
        return InputError(
            f"derived cannot set {name}, which follows from other attributes. Use reshaped({name}=...)."
        )
    known = {"matrix", *vars(self), *(each for each in dir(self) if _is_default(type(self), each))}
    return unknown_name("attribute for derived:", name, [each for each in known if not each.startswith("_")])
