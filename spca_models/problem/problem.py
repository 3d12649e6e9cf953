"""The question to answer: which k variables explain most variance?"""

import os
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from spca_callbacks.arrays import FREE, IN, OUT, Floats, Indices, Sparse, States
from spca_models.errors import InputError
from spca_models.matrices import validation
from spca_models.matrices.covariance import Standardizer, to_correlation
from spca_models.matrices.factored import Entries, Factored
from spca_models.matrices.outliers import Outliers
from spca_models.problem import budgets, copying, intake, limits
from spca_models.problem.goal import Goal, SubsetGoal, goal_for, goal_named, is_stepwise
from spca_models.problem.limits import Variables as Variables
from spca_models.problem.loadings import checked_loadings
from spca_models.problem.regression import Regression
from spca_models.problem.samples import Estimate, Samples
from spca_models.problem.shape import Deflation, Mode, check_shape, goal_attributes, sparsities
from spca_models.problem.targets import ALL, Targets
from spca_models.runtime.overrun import dense_step

_ONCE_PRIVATE = ("_origin", "_memo", "_slack")


class Problem:
    """Maximise x'Ax over unit vectors x that use at most k variables.

    `matrix` is a covariance or correlation matrix, as an array or a DataFrame. `include` and `exclude` list,
    by name or 0-based index, variables that must or must not be chosen; included ones count towards k.
    For several `components`, `k` may list one value for each. `mode` is "deflation" (one after another),
    "shared" (on one support), "disjoint" (no variable in common), "orthogonal" (orthogonal loadings, on any
    variables) or "uncorrelated" (likewise, with uncorrelated scores). A `goal` of your own replaces the variance.

    By default a component explains the variance within its own variables. With `explain="all"`, its score explains
    most of all the variables by regression. `explain` may instead name some variables, which then cannot be chosen.

    With `costs`, the chosen variables may cost at most `budget` in all. With `groups`, a label for each variable,
    a variable enters only with its whole group; k still counts variables. Both are sequences in the order of the
    variables, mappings or Series by name, or the paths of two-column text files. In a deflation they hold for each
    component, and otherwise for all the variables that the components use.
    """

    input_paths: tuple[str, ...] = ()
    """The folder that the data came from, and the files of costs and groups. No output may replace these."""
    outliers = Outliers()
    """The rows that dominate some variable, if the samples were in memory."""
    samples: Samples | None = None
    """The samples themselves, if they were in memory. They are not copied, and a pickle leaves them out."""
    own_goal: Goal | None = None
    explain: str | None = None
    """None, "all" or "targets": what the components are to explain by regression."""
    targets: Targets | None = None
    selects = False
    """Whether the goal is principal variables, and not components."""
    residual: Regression | None = None
    """It stands in for `regression` in a later step of a deflation, and in a scaled problem."""
    is_covariance = True
    """False if the matrix was given for a `SubsetGoal`, and so is known only to be symmetric and finite."""
    is_unaided = False
    """Whether a model of it must do without the cheap bounds."""
    threshold: float | None = None
    """If set, a solve need only find out whether the optimum reaches it."""
    costs: Floats | None = None
    budget: float | None = None
    groups: Indices | None = None
    """For each variable, the number of its group, from 0. `include` and `exclude` list whole groups."""

    def __init__(
        self,
        matrix: ArrayLike | Sparse | Factored | Estimate,
        k: int | Iterable[int],
        *,
        components: int | None = None,
        mode: Mode = "deflation",
        deflation: Deflation = "projection",
        nonnegative: bool = False,
        goal: Goal | str | None = None,
        explain: Variables = None,
        feature_names: Iterable[object] | None = None,
        include: Variables = None,
        exclude: Variables = None,
        costs: budgets.Costs = None,
        budget: float | None = None,
        groups: budgets.Labels = None,
    ) -> None:
        check_shape(mode, deflation, nonnegative)
        self.ks, self.mode, self.deflation = sparsities(k, components), mode, deflation
        self.nonnegative = bool(nonnegative)
        vars(self).update(goal_attributes(goal))
        self.notes: list[str] = []
        self.standardizer: Standardizer | None = None
        self.shrinkage = 0.0
        self.origin: dict[str, object] = {"kind": "matrix", "scale": False}
        """How the matrix came from the input, which a proof records."""
        self.memo: dict[str, Any] = {}
        """What has been derived from `entries`. Copies with the same entries share it."""
        self.entries: Entries
        """The matrix or, for wide data, factors that are indexed like it."""
        self.slack: Floats | None
        """A diagonal that makes the matrix semidefinite, or None until a method asks for `psd_shift`."""
        if isinstance(matrix, Estimate):
            self.feature_names = validation.variable_names(None, feature_names, len(matrix.entries))
            vars(self).update(matrix.attributes())
        elif isinstance(matrix, Factored):
            self.feature_names = validation.variable_names(matrix, feature_names, len(matrix))
            self.entries, self.slack = matrix, matrix.slack
        else:
            self.entries, self.feature_names = intake.symmetric_matrix(matrix, feature_names, self.notes)
            self.slack, self.is_covariance = None, not isinstance(goal, SubsetGoal)
            if self.is_covariance:
                self.slack = validation.require_semidefinite(self.entries, self.feature_names, self.notes)
        self.include = self.indices(include, "include")
        self.exclude = self.indices(exclude, "exclude")
        if self.targets is not None or (isinstance(explain, str) and explain == ALL):
            self.explain = ALL if self.targets is None else "targets"
        elif explain is not None:
            self._explain_own(self.indices(explain, "explain"))
        self.costs, self.budget = budgets.checked_budget(self, costs, budget)
        self.groups = budgets.group_codes(self, groups)
        self.check()
        self.include, self.exclude = self.whole_groups(self.include), self.whole_groups(self.exclude)

    def _explain_own(self, columns: list[int]) -> None:
        if not columns or set(columns) & set(self.include):
            raise InputError("explain must list at least one variable, and none that include lists.")
        cross, names = self.entries[np.array(columns)].T, [self.feature_names[i] for i in columns]
        self.explain, self.targets = "targets", Targets(names, cross, cross[columns])
        self.exclude = sorted({*self.exclude, *columns})

    @classmethod
    def from_matrix(
        cls,
        matrix: ArrayLike | Sparse | Factored,
        k: int | Iterable[int],
        *,
        scale: bool = False,
        **arguments: Any,
    ) -> Self:
        """Like the constructor; `scale` turns a covariance matrix into a correlation matrix."""
        problem = cls(matrix, k, **arguments)
        if not scale:
            return problem
        if not problem.is_covariance and problem.matrix[problem.matrix.diagonal() <= 0].any():
            raise InputError(
                "scale divides by the roots of the diagonal, which is not all positive. Leave it out."
            )
        arguments.update(
            feature_names=problem.feature_names, include=problem.include, exclude=problem.exclude
        )
        arguments.update(costs=problem.costs, groups=problem.groups)
        scaled = cls(to_correlation(problem.matrix), problem.ks, **arguments)
        scaled.origin["scale"], scaled.input_paths = True, problem.input_paths
        scaled.notes = list(dict.fromkeys(problem.notes + scaled.notes))
        return scaled

    @classmethod
    def from_data(
        cls,
        data: ArrayLike | Sparse | Factored,
        k: int | Iterable[int],
        *,
        scale: bool = False,
        shrinkage: str | float | None = None,
        missing: str | None = None,
        weights: ArrayLike | str | None = None,
        explain: ArrayLike | str | None = None,
        feature_names: Iterable[object] | None = None,
        **arguments: Any,
    ) -> Self:
        """From samples in rows: their covariance (divisor n - 1) or, with `scale`, their correlation.

        `data` may be a SciPy sparse matrix. A Dask array or DataFrame, or the path of a folder of Parquet files,
        is read in one pass and need not fit in memory. `shrinkage` is "ledoit-wolf", or a weight from 0 to 1.

        A gap is an error unless `missing` is "pairwise" (each pair of variables uses the rows that have both),
        "mean" or "drop-rows". `weights` has a number for each row, or is the name of a frame's column, which is
        then no variable. A row of weight 3 counts as three rows.

        `explain` is "all", or the targets to explain: a number or a label for each row, a table of numbers, or the
        names of a frame's columns, which are then no variables. Two pandas objects are matched by their index.
        """
        # An iterator would be used up by the rehearsal.
        k, arguments = intake.reusable(k), {name: intake.reusable(value) for name, value in arguments.items()}
        is_all = explain is None or (isinstance(explain, str) and explain == ALL)
        arguments["explain"] = explain if is_all else None
        estimate, names = intake.estimate_of(
            data,
            feature_names,
            weights,
            scale,
            shrinkage,
            missing,
            lambda names: rehearse(names, k, arguments),
            None if is_all else explain,
        )
        problem = cls(estimate, k, feature_names=names, **arguments)
        if isinstance(data, str | os.PathLike):
            problem.input_paths += (os.path.realpath(data),)
        return problem

    @classmethod
    def from_covariance(
        cls,
        covariance: Entries,
        k: int | Iterable[int],
        standardizer: Standardizer,
        names: list[str],
        scale: bool,
        weight: float,
        **arguments: Any,
    ) -> Self:
        """From the covariance of samples, with what centred and scaled them, and the weight of shrinkage."""
        return cls(
            Estimate.of(covariance, standardizer, names, scale, weight), k, feature_names=names, **arguments
        )

    @property
    def matrix(self) -> Floats:
        """The p x p matrix. For wide data it is formed on first use, if it fits in memory."""
        if not isinstance(self.entries, Factored):
            return self.entries
        if "matrix" not in self.memo:
            self.memo["matrix"] = self.entries.formed()
        return self.memo["matrix"]

    @property
    def p(self) -> int:
        """The number of variables."""
        return len(self.entries)

    @property
    def k(self) -> int:
        """The most variables that a component may use."""
        return max(self.ks)

    @property
    def components(self) -> int:
        return len(self.ks)

    @property
    def goal(self) -> Goal:
        """What a method has to solve."""
        if self.own_goal is None and (self.selects or self.explain):
            return goal_named("principal_variables" if self.selects else "explaining_scores")
        return self.own_goal or goal_for(len(self.ks), self.mode, self.nonnegative)

    @property
    def regression(self) -> Regression:
        """What regressions on the variables explain: of the targets, or else of all the variables."""
        if self.residual is not None:
            return self.residual
        targets, known = self.memo.get("regression", (None, None))
        if known is None or targets is not self.targets:
            is_doubtful = self.origin["kind"] == "matrix" or "pairwise" in self.origin
            known = Regression.of(self.entries, self.targets, self.slack, is_doubtful)
            self.memo["regression"] = self.targets, known
        return known

    @property
    def is_stepwise(self) -> bool:
        """Whether this is a deflation, whose bounds hold for each step and not jointly."""
        return self.own_goal is None and is_stepwise(self.components, self.mode)

    @property
    def sizes(self) -> list[int]:
        """The most variables in each support of one solution."""
        return self.goal.sizes(self)

    @property
    def rank(self) -> int:
        """How many components one support carries: all of them in shared mode, and otherwise one."""
        return self.goal.rank(self)

    @property
    def capacity(self) -> int:
        """The most variables that one solution of the goal may use."""
        return sum(self.sizes)

    @property
    def state(self) -> States:
        """For each variable, 1 if it must be chosen, -1 if it cannot be, and 0 if it is free."""
        state = np.full(self.p, FREE if len(self.include) < self.capacity else OUT, dtype=np.int8)
        state[self.exclude] = OUT
        state[self.include] = IN
        return budgets.narrowed(self, state) if self.has_budget_or_groups else state

    @property
    def has_budget_or_groups(self) -> bool:
        """If so, a best support may have fewer than k variables."""
        return self.costs is not None or self.groups is not None

    @property
    def spending_limit(self) -> float:
        """The budget with room for the rounding of a sum, or infinity."""
        return budgets.spending_limit(self.budget)

    @property
    def psd_shift(self) -> float:
        """An s that makes A + sI positive semidefinite on the variables that can be chosen.

        Rounded input may be slightly indefinite, and pairwise gaps strongly so. A bound that needs semidefiniteness
        must pay for s.
        """
        if self.slack is not None:
            return float(self.slack[self.state != OUT].max())
        # A large matrix is factorised only for the methods that ask.
        if "slack" not in self.memo:
            self.memo["slack"] = dense_step(self.p // 2, validation.semidefinite_slack, self.matrix)
        return float(self.memo["slack"][self.state != OUT].max())

    def value(self, support: Iterable[int]) -> float:
        """The variance that `loadings(support)` explains, or what it is worth to a goal of your own."""
        return self.goal.value(self, np.fromiter(support, dtype=np.int64))

    def score(self, support: Iterable[int]) -> float:
        """`value`, negated if the goal is minimised, so that higher is always better."""
        return self.goal.sign * self.value(support)

    def loadings(self, support: Iterable[int]) -> Floats:
        """The best components on one support, as `rank` unit columns whose largest entries are positive."""
        goal, chosen = self.goal, np.fromiter(support, dtype=np.int64)
        loadings = goal.loadings(self, chosen)
        return (
            loadings
            if goal.explains_variance
            else checked_loadings(loadings, chosen, (self.p, self.rank), goal.name)
        )

    def __repr__(self) -> str:
        shape = f"k={self.k}" if self.components == 1 else f"k={self.ks}, mode={self.mode!r}"
        more = "" if self.budget is None else f", budget={self.budget:.15g}"
        more += "" if self.groups is None else f", {self.groups.max() + 1} groups"
        return f"Problem(p={self.p}, {shape}, include={self.include}, exclude={self.exclude}{more})"

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "samples"}

    def __setstate__(self, state: dict[str, object]) -> None:
        """Earlier releases pickled `origin`, `memo` and `slack` with a leading underscore."""
        vars(self).update(
            {name.removeprefix("_") if name in _ONCE_PRIVATE else name: state[name] for name in state}
        )

    # Each of these jobs has its own module.
    indices = limits.indices
    cost = limits.cost
    whole_groups = limits.whole_groups
    allows = limits.allows
    packed = limits.packed
    largest = limits.largest
    check = limits.check
    reshaped = copying.reshaped
    derived = copying.derived
    without_budget_or_groups = copying.without_budget_or_groups
    on = copying.on


def rehearse(names: list[str], k: int | Iterable[int], arguments: dict[str, Any]) -> None:
    """Meets a wrong k or a misspelt name before a long pass over the data, on a matrix that takes no room."""
    from scipy import sparse

    nothing, identity = np.empty((len(names), 0)), sparse.eye_array(len(names), format="csr")
    Problem(Factored(nothing, identity, nothing, np.ones(len(names))), k, feature_names=names, **arguments)
