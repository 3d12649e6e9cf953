"""The answer: a component, and a proved bound on every other."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import Field, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, Literal, Self, get_args

import numpy as np

from spca_callbacks.arrays import Floats
from spca_callbacks.pyomo_types import Model
from spca_models.kept import AddedCut, Duals, KeptModel
from spca_models.matrices.stored import Record
from spca_models.problem import Problem, budgets
from spca_models.problem.goal import Goal, goal_for, is_stepwise, modes

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

Status = Literal["optimal", "bounded", "time_limit", "interrupted"]

FORMAT_VERSION = 2
"""Version 2 adds costs, budget and groups. A result without them is still written as version 1."""
OURSELVES = "spca-models"


def relative_gap(value: float, bound: float) -> float:
    if bound <= value:
        return 0.0
    return (bound - value) / abs(value) if value else math.inf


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
    A list `k` is in the order of the components.

    Attributes:
        status: "optimal" (within the gap), "bounded" (finished with a wider gap), "time_limit" or "interrupted".
        value: x'Ax, or the objective of a goal of your own, recomputed from the loadings.
        upper_bound: No support does better. It is never above the trace, Gershgorin or largest-eigenvalue bound.
        support: The chosen variables, by sorted 0-based index. One that adds nothing has loading 0.
            Groups are listed whole.
        loadings: A p x components array of unit columns, each with its largest entry positive.
        components: A `Component` for each column.
        total_variance: The trace of A.
        method: What ran, on which `solver`, and for how many `seconds`.
        stats: Counts such as "nodes" and "cuts"; under "callbacks", each callback's calls, cuts and seconds.
            Models and relaxations add their own "root_bound", "solver_bound" and "solver_history".
            Disjoint, orthogonal and uncorrelated components add the largest "score_correlation", and the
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
    problem: Problem | None = None
    """The problem that was solved. It is not stored."""
    kept: tuple[KeptModel, ...] = ()
    """With `keep_model`, the solved model, or one for each step of a deflation. They are pickled, but not stored."""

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
        """(upper_bound - value) / value, and 0 when both are 0."""
        return relative_gap(self.value, self.upper_bound)

    @property
    def vouched_by(self) -> str:
        """Who stands behind the bound: "spca-models" for a certificate of its own.

        Otherwise it lists, with commas, the solver and any of your own methods, cuts, pruners and goals.
        A solver's word holds within its tolerances. It has been tested against the solutions that are known.
        """
        return self.stats.get("vouched_by", self.solver or OURSELVES)

    @property
    def goal(self) -> Goal:
        """What was maximised. A loaded result knows only the name of a goal of your own."""
        if self.problem is not None:
            return self.problem.goal
        if name := self.stats.get("goal"):
            return type("StoredGoal", (Goal,), {"name": str(name)})()
        return goal_for(len(self.components), self.mode, self.nonnegative)

    @property
    def is_stepwise(self) -> bool:
        """Whether the bounds hold for each step of a deflation, and not jointly."""
        return "goal" not in self.stats and is_stepwise(len(self.components), self.mode)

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
    def explained_variance_ratio(self) -> float:
        """`value` as a share of the variance of all the variables."""
        return self.value / self.total_variance if self.total_variance > 0 else 0.0

    def to_dict(self) -> dict[str, Any]:
        """Plain values that `json.dumps` accepts. A number that is not finite becomes None."""
        stored = {item.name: getattr(self, item.name) for item in _stored_fields()}
        derived = {
            name: getattr(self, name)
            for name in (
                "gap",
                "support_names",
                "explained_variance",
                "explained_variance_ratio",
            )
        }
        if self.costs is None and self.groups is None:
            return plain({"format_version": 1, **stored, **derived})
        added = {name: getattr(self, name) for name in (*budgets.ARGUMENTS, "cost")}
        return plain({"format_version": FORMAT_VERSION, **stored, **derived, **added})

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`, for this format version and every earlier one."""
        record = Record(stored, "result")
        record.require_format(FORMAT_VERSION, [item.name for item in _stored_fields()], "a result")
        names, parts = record.texts("feature_names"), record.field("components", list)
        record.require(0 < len(parts) <= len(names), "it needs from one component to one for each variable")
        ks = record.sizes("k", len(parts))
        support = record.indices("support", len(names), sum(ks))
        record.numbers("correlations", len(support), len(support))
        times = record.numbers("history", len(record.field("history", list)), 3)[:, 0]
        record.require(np.isfinite(times).all(), "a time in history is not a finite number")
        result = cls(
            **stored_outcome(record),
            support=support,
            loadings=record.numbers("loadings", len(names), len(parts)),
            feature_names=names,
            k=ks[0] if isinstance(stored["k"], int) else ks,
            mode=record.choice("mode", modes()),
            nonnegative=record.field("nonnegative", bool),
            components=[_stored_component(part, len(names), max(ks)) for part in parts],
            total_variance=record.number("total_variance", least=0),
            history=stored["history"],
            correlations=stored["correlations"],
            **(_stored_budget(record, len(names)) if stored["format_version"] > 1 else {}),
        )
        _check_agreement(result, record)
        _check_budget(result, record)
        return result

    def save(self, file: str | os.PathLike[str], *, color_by: "ArrayLike | None" = None) -> None:
        """Write everything to a .json file, the loadings to .csv, or the report to .html.

        `color_by` has a label or a number for each sample, and colours the score plot.
        """
        from spca_models.output.saving import save

        save(self, file, color_by=color_by)

    @classmethod
    def load(cls, file: str | os.PathLike[str]) -> Self:
        """Read a .json file that `save` or `--output` wrote."""
        from spca_models.output.saving import load

        return load(file, "result", cls.from_dict)

    def plot(self, *, color_by: "ArrayLike | None" = None) -> "Figure":
        """The report's charts. It needs the extra `plot`. `color_by` is as in `save`."""
        from spca_models.output.report.figure import figure

        return figure(self, color_by=color_by)

    def _repr_html_(self) -> str:
        from spca_models.output.report.page import fragment

        return fragment(self)

    def __repr__(self) -> str:
        return (
            f"Result(status={self.status!r}, value={self.value:.7g}, upper_bound={self.upper_bound:.7g}, "
            f"gap={self.gap:.2g}, support={self.support}, method={self.method!r})"
        )


def with_bound(result: Result, source: Result, gap: float, status_if_open: Status) -> Result:
    """A joint result with the bound of `source`, which must hold for it too."""
    bound = max(source.upper_bound, result.value)
    if source.vouched_by != result.vouched_by:
        result = replace(result, stats={**result.stats, "vouched_by": source.vouched_by})
    status: Status = "optimal" if relative_gap(result.value, bound) <= gap else status_if_open
    components = result.components
    if len(components) == 1:
        components = [replace(components[0], upper_bound=bound, status=status)]
    return replace(result, upper_bound=bound, status=status, components=components)


def _stored_fields() -> list[Field[Any]]:
    return [item for item in fields(Result) if item.name not in ("problem", "kept", *budgets.ARGUMENTS)]


def stored_outcome(record: Record) -> dict[str, Any]:
    """The fields that every kind of result has."""
    status, value = record.choice("status", get_args(Status)), record.number("value")
    return {
        "status": status,
        "value": value,
        "upper_bound": record.bound(value, status),
        "method": record.field("method", str),
        "solver": record.field("solver", str, type(None)),
        "seconds": record.number("seconds", least=0),
        "stats": record.table("stats"),
        "notes": record.texts("notes"),
    }


def _stored_component(stored: object, p: int, k: int) -> Component:
    record = Record(stored, "result's component")
    status, value = record.choice("status", (*get_args(Status), None)), record.number("value")
    bound = None if status is None and record.field("upper_bound") is None else record.bound(value, status)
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
