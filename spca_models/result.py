"""The answer: a component, and a proved bound on every other."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self, get_args

import numpy as np

from spca_callbacks.arrays import Floats
from spca_callbacks.pyomo_types import Model
from spca_models.kept import AddedCut, Duals, KeptModel
from spca_models.matrices.stored import Record
from spca_models.problem import Problem, budgets
from spca_models.problem.figures import Figures
from spca_models.problem.goal import Goal, SubsetGoal, goal_for, goal_named, is_stepwise, modes
from spca_models.problem.reconstruction import Reconstruction

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

Status = Literal["optimal", "bounded", "time_limit", "interrupted"]

FORMAT_VERSION = 3
"""Version 2 adds costs, budget and groups; 3 subsets, regressions and absolute gaps. The lowest that fits is used."""
_ABOUT_LOADINGS = ("loadings", "components", "total_variance", "correlations")
OURSELVES = "spca-models"


def relative_gap(value: float, bound: float) -> float:
    if bound <= value:
        return 0.0
    return (bound - value) / abs(value) if value else math.inf


def is_within(score: float, bound: float, gap: float, absolute_gap: float) -> bool:
    """Whether an upper bound proves a score optimal."""
    return relative_gap(score, bound) <= gap or bound <= score + absolute_gap


def joined_vouchers(names: Iterable[str]) -> str:
    """One `vouched_by` for a bound that rests on all of these, each of which may be a list already."""
    others = dict.fromkeys(name for each in names for name in each.split(", ") if name != OURSELVES)
    return ", ".join(others) or OURSELVES


def status_of(is_closed: bool, interrupted: bool, timed_out: bool) -> Status:
    if is_closed:
        return "optimal"
    return "interrupted" if interrupted else "time_limit" if timed_out else "bounded"


@dataclass(frozen=True, kw_only=True)
class Component:
    """One column of the loadings. Only deflation bounds each component, and only for its own step."""

    support: list[int]
    value: float
    upper_bound: float | None = None
    status: Status | None = None
    support_names: list[str] = field(default_factory=list, compare=False, repr=False)
    """The variables of `support`, by name. The result that holds the component fills them in."""

    @property
    def gap(self) -> float | None:
        return None if self.upper_bound is None else relative_gap(self.value, self.upper_bound)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What `solve` returns. `feature_names`, `k`, `mode` and `nonnegative` are the problem's.

    So are `costs`, `budget` and `groups`, as lists over all variables, a number, or None.
    A list `k` is in the order of the components. The result of a `SubsetGoal` has no components, no correlations
    and no columns of loadings. The optimum lies between `lower_bound` and `upper_bound`.

    Attributes:
        status: "optimal" (within the gap), "bounded" (finished with a wider gap), "time_limit" or "interrupted".
        value: x'Ax, recomputed from the loadings. With `select` or `explain` it is the variance that the regression
            explains, and with a goal of your own, its objective.
        upper_bound: No support does better. It is never above the trace, Gershgorin or largest-eigenvalue bound.
            For a goal that is minimised it is `value`, and `lower_bound` is what was proved.
        support: The chosen variables, by sorted 0-based index. One that adds nothing has loading 0.
            Groups are listed whole.
        loadings: A p x components array of unit columns, each with its largest entry positive.
        components: A `Component` for each column.
        total_variance: The trace of A or, if there are targets, their variance.
        method: What ran, on which `solver`, and for how many `seconds`.
        stats: Counts such as "nodes" and "cuts"; under "callbacks", each callback's calls, cuts and seconds.
            Models and relaxations add their own "root_bound", "solver_bound" and "solver_history".
            Components with supports of their own add the largest "score_correlation", and the
            "adjusted_variance": the sum of the scores' variances, each with those before it regressed out.
        notes: Remarks on the input and the solve.
        history: [seconds, value, bound] as they changed.
        correlations: Among the chosen variables.
    """

    status: Status
    value: float
    upper_bound: float
    support: list[int]
    loadings: Floats
    feature_names: list[str]
    k: int | list[int]
    mode: str
    nonnegative: bool
    components: list[Component]
    total_variance: float
    method: str
    solver: str | None
    seconds: float
    stats: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    history: list[list[float]] = field(default_factory=list)
    correlations: list[list[float]] = field(default_factory=list)
    costs: list[float] | None = None
    budget: float | None = None
    groups: list[int] | None = None
    floor: float | None = None
    """The proved `lower_bound` if the goal is minimised, and otherwise None."""
    problem: Problem | None = None
    """The problem that was solved. It is not stored."""
    kept: tuple[KeptModel, ...] = ()
    """With `keep_model`, the solved model, or one for each step of a deflation. They are pickled, but not stored."""
    figures: Figures | None = None
    """What `r_squared` and the other figures of the regression come from when there is no `problem`."""

    def __post_init__(self) -> None:
        names = self.feature_names
        named = [replace(each, support_names=[names[i] for i in each.support]) for each in self.components]
        object.__setattr__(self, "components", named)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def model(self) -> Model:
        """With `keep_model`, the Pyomo model at its best solution; for a deflation, the first step's. Else None."""
        return self.kept[0].model if self.kept else None

    @property
    def model_unit(self) -> float | None:
        """Multiply the objective of `model`, or its `w`, by this to get your units."""
        return self.kept[0].unit if self.kept else None

    @property
    def cuts(self) -> list[AddedCut] | None:
        """The cuts that were added to `model`, in order."""
        return self.kept[0].cuts if self.kept else None

    @property
    def X(self) -> Floats | None:
        """A kept relaxation's symmetric p x p matrix, which stands for x x', if it has one."""
        return self.kept[0].X if self.kept else None

    @property
    def z(self) -> Floats | None:
        """The values of `z` in `model`. A relaxation's lie in [0, 1]."""
        return self.kept[0].z if self.kept else None

    @property
    def duals(self) -> Duals | None:
        """A kept relaxation's duals from a conic solver, by the model's names, for the objective in your units.

        A constraint's is the optimum's slope in its right side, and a variable's the slope in its bound: an array
        in the order of the members, or one number. A PSD cone's is a matrix. Other cones have one vector each.
        """
        return self.kept[0].duals if self.kept else None

    @property
    def gap(self) -> float:
        """|bound - value| / |value|, and 0 when both are 0."""
        return relative_gap(self.score, self.sign * self.bound)

    @property
    def lower_bound(self) -> float:
        """The optimum is at least this. It is `value` unless the goal is minimised."""
        return self.value if self.floor is None else self.floor

    @property
    def bound(self) -> float:
        """No support does better: `upper_bound`, or `lower_bound` if the goal is minimised. It may be infinite."""
        return self.upper_bound if self.floor is None else self.floor

    @property
    def sign(self) -> float:
        """-1 if the goal is minimised, and otherwise 1."""
        return 1.0 if self.floor is None else -1.0

    @property
    def score(self) -> float:
        """`value`, negated if the goal is minimised, so that higher is always better."""
        return self.sign * self.value

    @property
    def vouched_by(self) -> str:
        """Who stands behind the bound: "spca-models" for a certificate of its own.

        Otherwise it lists, with commas, the solver and any of your own methods, cuts, pruners and goals.
        A solver's word holds within its tolerances. It has been tested against the solutions that are known.
        """
        return self.stats.get("vouched_by", self.solver or OURSELVES)

    @property
    def goal(self) -> Goal:
        """What was optimised. Of a goal of your own, a loaded result knows only `name` and `minimize`."""
        if self.problem is not None:
            return self.problem.goal
        if "explain" in self.stats:
            return goal_named("explaining_scores" if self.components else "principal_variables")
        if name := self.stats.get("goal"):
            known = {"name": str(name), "minimize": self.sign < 0}
            return type("StoredGoal", (Goal if self.components else SubsetGoal,), known)()
        return goal_for(len(self.components), self.mode, self.nonnegative)

    @property
    def is_stepwise(self) -> bool:
        """Whether the bounds hold for each step of a deflation, and not jointly."""
        is_ours = "goal" not in self.stats or "explain" in self.stats
        return is_ours and is_stepwise(len(self.components), self.mode)

    @property
    def support_names(self) -> list[str]:
        """The chosen variables, by name."""
        return [self.feature_names[i] for i in self.support]

    @property
    def cost(self) -> float | None:
        """What the chosen variables cost together, if there are costs. A deflation's budget is for each component."""
        return None if self.costs is None else math.fsum(self.costs[i] for i in self.support)

    @property
    def explained_variance(self) -> Floats:
        """What each component adds to those before it. These sum to `value`.

        Orthogonal loadings add the variance along a new direction, even if their scores are correlated.
        """
        return np.array([component.value for component in self.components])

    @property
    def explained_variance_ratio(self) -> float | None:
        """`value` as a share of the variance of all the variables. It is None for a `SubsetGoal`."""
        if not self.components:
            return None
        return self.value / self.total_variance if self.total_variance > 0 else 0.0

    @cached_property
    def _regressed(self) -> Reconstruction | Figures:
        if self.problem is None or not (self.components or self.goal.regresses):
            is_share = self.goal.regresses and self.total_variance > 0
            return self.figures or Figures(min(self.value / self.total_variance, 1.0) if is_share else None)
        return Reconstruction(self.problem, self.support, self.loadings)

    @property
    def r_squared(self) -> float | None:
        """The share of the targets' variance that a regression on the scores explains, from 0 to 1.

        The targets are all the variables, unless `explain` gave others. Principal variables are their own scores.
        This and the figures below are worked out on first use. They are None for a `SubsetGoal` of your own.
        """
        return self._regressed.r_squared

    @property
    def dense_r_squared(self) -> float | None:
        """The `r_squared` of as many dense components, which no sparse ones beat. None if it would take long."""
        return self._regressed.dense_r_squared

    @property
    def target_names(self) -> list[str] | None:
        """What the regression explains: all the variables, the given targets, or each class of a label."""
        return self._regressed.target_names

    @property
    def variable_r_squared(self) -> Floats | None:
        """The share of its own variance that is explained, for each of `target_names`. A constant's is 0."""
        return self._regressed.variable_r_squared

    @property
    def representatives(self) -> list[int | None] | None:
        """For each of `target_names`, the index of the chosen variable that correlates most with it, if any does."""
        return self._regressed.representatives

    @property
    def coefficients(self) -> Floats | None:
        """Chosen variables x targets, in the data's units: `X[:, support] @ coefficients + intercepts` is the fit."""
        return self._regressed.coefficients

    @property
    def intercepts(self) -> Floats | None:
        """One for each target. A matrix has no means, so its intercepts are 0."""
        return self._regressed.intercepts

    def without_problem(self) -> Self:
        """A copy that holds neither the matrix nor the samples, and keeps the figures of the regression."""
        return replace(self, problem=None, figures=Figures.of(self._regressed))

    def to_dict(self) -> dict[str, Any]:
        """Plain values that `json.dumps` accepts. A number that is not finite becomes None."""
        version, names = _version_for(self), [*_stored_names(bool(self.components)), "gap", "support_names"]
        names += ["explained_variance", "explained_variance_ratio"] if self.components else ["lower_bound"]
        names += [*budgets.ARGUMENTS, "cost"] if version > 1 else []
        subset = {} if self.components else {"minimize": self.sign < 0, "trace": self.total_variance}
        names += [] if self.r_squared is None else ["r_squared"]
        own = {name: getattr(self, name) for name in names}
        figures = Figures.of(self._regressed).stored() if "explain" in self.stats else {}
        return plain({"format_version": version, **own, **subset, **figures})

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`, for this format version and every earlier one."""
        record = Record(stored, "result")
        is_new = stored.get("format_version") == 3
        is_subset = is_new and "minimize" in stored
        record.require_format(FORMAT_VERSION, _stored_names(not is_subset), "a result")
        names = record.texts("feature_names")
        count = 1 if is_subset else len(record.field("components", list))
        record.require(0 < count <= len(names), "it needs from one component to one for each variable")
        ks = record.sizes("k", count)
        support = record.indices("support", len(names), sum(ks))
        times = record.numbers("history", len(record.field("history", list)), 3)[:, 0]
        record.require(np.isfinite(times).all(), "a time in history is not a finite number")
        if is_subset:
            rest: dict[str, Any] = _stored_subset(record, len(names))
        else:
            rest = {
                "correlations": record.numbers("correlations", len(support), len(support)).tolist(),
                "loadings": record.numbers("loadings", len(names), count),
                "components": [
                    _stored_component(c, len(names), max(ks), is_new) for c in stored["components"]
                ],
                "total_variance": record.number("total_variance", least=0),
            }
        unknown = math.inf if rest.get("floor") is None else -math.inf
        if (is_whole := "explain" in record.table("stats")) or "r_squared" in stored:
            rest["figures"] = Figures.read(record, support, is_whole)
        result = cls(
            **stored_outcome(record, is_new),
            **rest,
            support=support,
            feature_names=names,
            k=ks[0] if isinstance(stored["k"], int) else ks,
            mode=record.choice("mode", modes()),
            nonnegative=record.field("nonnegative", bool),
            history=[[*row[:2], unknown if row[2] is None else row[2]] for row in stored["history"]],
            **(_stored_budget(record, len(names)) if stored["format_version"] > 1 else {}),
        )
        if not is_subset:
            _check_agreement(result, record)
        _check_budget(result, record)
        return result

    def save(
        self,
        file: str | os.PathLike[str],
        *,
        color_by: "ArrayLike | None" = None,
        plot_components: Sequence[int] | None = None,
    ) -> None:
        """Write everything to a .json file, the loadings to .csv, or the report to .html.

        `color_by` has a label or a number for each sample, and colours the score plot.
        `plot_components` has that plot's two components, counted from 1.
        """
        from spca_models.output.saving import save

        save(self, file, color_by=color_by, plotted=plot_components)

    @classmethod
    def load(cls, file: str | os.PathLike[str]) -> Self:
        """Read a .json file that `save` or `--output` wrote."""
        from spca_models.output.saving import load

        return load(file, "result", cls.from_dict)

    def plot(
        self, *, color_by: "ArrayLike | None" = None, plot_components: Sequence[int] | None = None
    ) -> "Figure":
        """The report's charts. It needs the extra `plot`. The arguments are as in `save`."""
        from spca_models.output.report.figure import figure

        return figure(self, color_by=color_by, plotted=plot_components)

    def _repr_html_(self) -> str:
        from spca_models.output.report.page import fragment

        return fragment(self)

    def __repr__(self) -> str:
        side = "upper" if self.floor is None else "lower"
        return (
            f"Result(status={self.status!r}, value={self.value:.7g}, {side}_bound={self.bound:.7g}, "
            f"gap={self.gap:.2g}, support={self.support}, method={self.method!r})"
        )


def with_bound(
    result: Result, source: Result, gap: float, status_if_open: Status, absolute_gap: float = 0.0
) -> Result:
    """A joint result with the bound of `source`, which must hold for it too."""
    bound = max(source.sign * source.bound, result.score)
    if source.vouched_by != result.vouched_by:
        result = replace(result, stats={**result.stats, "vouched_by": source.vouched_by})
    status: Status = "optimal" if is_within(result.score, bound, gap, absolute_gap) else status_if_open
    if result.sign < 0:
        return replace(result, floor=-bound, status=status)
    components = result.components
    if len(components) == 1:
        components = [replace(components[0], upper_bound=bound, status=status)]
    return replace(result, upper_bound=bound, status=status, components=components)


def _stored_names(has_loadings: bool) -> list[str]:
    others = (
        "problem",
        "kept",
        "figures",
        "floor",
        *budgets.ARGUMENTS,
        *(() if has_loadings else _ABOUT_LOADINGS),
    )
    return [item.name for item in fields(Result) if item.name not in others]


def _version_for(result: Result) -> int:
    """Before version 3, an optimal value that is not positive had to equal its bound."""
    parts: list[Result | Component] = [result, *result.components]
    has_absolute_gap = any(each.status == "optimal" and each.value <= 0 and each.gap for each in parts)
    if len(parts) == 1 or "explain" in result.stats or has_absolute_gap:
        return 3
    return 1 if result.costs is None and result.groups is None else 2


def stored_outcome(record: Record, any_sign: bool = False) -> dict[str, Any]:
    """The fields that every kind of result has."""
    status, value = record.choice("status", get_args(Status)), record.number("value")
    return {
        "status": status,
        "value": value,
        "upper_bound": record.bound(value, status, any_sign),
        "method": record.field("method", str),
        "solver": record.field("solver", str, type(None)),
        "seconds": record.number("seconds", least=0),
        "stats": record.table("stats"),
        "notes": record.texts("notes"),
    }


def _stored_subset(record: Record, p: int) -> dict[str, object]:
    value, is_minimised = record.number("value"), record.field("minimize", bool)
    record.require(Record(record.table("stats"), "result's stats").field("goal", str), "its goal has no name")
    is_unknown = record.field("lower_bound") is None and record.field("status") != "optimal"
    lower = -math.inf if is_unknown else record.number("lower_bound")
    record.require(lower <= value, f"lower_bound, {lower!r}, is above the value, {value!r}")
    reached = "upper_bound" if is_minimised else "lower_bound"
    record.require(record.field(reached) == value, f"{reached} is not the value")
    empty = {"loadings": np.empty((p, 0)), "components": []}
    return {**empty, "total_variance": record.number("trace"), "floor": lower if is_minimised else None}


def _stored_component(stored: object, p: int, k: int, any_sign: bool) -> Component:
    record = Record(stored, "result's component")
    status, value = record.choice("status", (*get_args(Status), None)), record.number("value")
    has_none = status is None and record.field("upper_bound") is None
    bound = None if has_none else record.bound(value, status, any_sign)
    return Component(support=record.indices("support", p, k), value=value, upper_bound=bound, status=status)


def _stored_budget(record: Record, p: int) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if record.field("costs") is not None or record.field("budget") is not None:
        costs = record.numbers("costs", p).tolist()
        record.require(math.isfinite(2 * sum(costs)) and min(costs) >= 0, "a cost is negative or not finite")
        found = {"costs": costs, "budget": record.number("budget", least=0)}
    if (groups := record.field("groups", list, type(None))) is not None:
        are_codes = len(groups) == p and all(type(code) is int and 0 <= code < p for code in groups)
        record.require(are_codes, f"groups must be {p} whole numbers from 0 to {p - 1}")
    return {**found, "groups": groups}


def _check_budget(result: Result, record: Record) -> None:
    for support in [part.support for part in result.components] if result.is_stepwise else [result.support]:
        if result.costs is not None and result.budget is not None:
            spent = math.fsum(result.costs[i] for i in support)
            record.require(spent <= budgets.spending_limit(result.budget), "its support is over the budget")
        if result.groups is not None:
            members = np.isin(result.groups, [result.groups[i] for i in support])
            record.require(members.sum() == len(support), "its support splits a group")


def _check_agreement(result: Result, record: Record) -> None:
    parts = result.components
    goal_for(len(parts), result.mode, result.nonnegative)
    for part, column in zip(parts, result.loadings.T, strict=True):
        record.require_unit("loadings", column, part.support)
    record.require(not result.nonnegative or result.loadings.min() >= 0, "a non-negative loading is negative")
    used = {i for part in parts for i in part.support}
    record.require(used == set(result.support), "support is not that of its components")
    slack = 1e-9 * max(abs(part.value) for part in parts)
    is_sum = abs(sum(part.value for part in parts) - result.value) <= slack
    record.require(is_sum, "value is not the sum of its components' values")
    if len(parts) == 1 or result.is_stepwise:
        are_proved = all(part.status == "optimal" for part in parts)
        record.require(are_proved == (result.status == "optimal"), "status is not that of its components")
    if result.is_stepwise:
        steps = Record(result.stats, "result's stats").field("steps", list)
        record.require(len(steps) == len(parts), "stats does not have one step for each component")
        for step in steps:
            Record(step, "result's step").number("finished_at")


def plain(value: Any) -> Any:
    if isinstance(value, Component):
        value = {name: getattr(value, name) for name in ("support", "value", "upper_bound", "status", "gap")}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
