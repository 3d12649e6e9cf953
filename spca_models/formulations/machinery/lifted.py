"""Pieces of the models in X, which stands for x x'. A symmetric matrix variable has only its upper triangle."""

import numpy as np
import pyomo.environ as pyo

from spca_callbacks import ImpliedBounds, Point, PsdCone, RotatedCones
from spca_callbacks.array_constraint import ArrayConstraint
from spca_callbacks.arrays import Floats
from spca_callbacks.columns import Assignment
from spca_callbacks.linear_array import LinearArray, as_array
from spca_callbacks.pyomo_types import Expression, Model, Variable
from spca_models.formulations.machinery.parts import dot
from spca_models.problem import Problem
from spca_models.runtime.memory import Size


def entry(variable: Variable, i: int, j: int) -> Expression:
    return variable[i, j] if i <= j else variable[j, i]


def symmetric(variable: Variable, order: int) -> LinearArray:
    """The whole matrix, of which the variable is the upper triangle."""
    rows, columns = np.triu_indices(order)
    members = np.zeros((order, order), dtype=np.int64)
    members[rows, columns] = members[columns, rows] = np.arange(len(rows))
    return as_array(variable)[members]


def unit_matrix(order: int) -> Variable:
    """A symmetric matrix variable, with the bounds that 0 <= X <= I implies."""
    triangle = [(i, j) for i in range(order) for j in range(i, order)]
    return pyo.Var(triangle, bounds=lambda _, i, j: (0, 1) if i == j else (-0.5, 0.5))


def inner_product(matrix: Floats, variable: Variable) -> Expression:
    rows, columns = np.triu_indices(len(matrix))
    return dot(matrix[rows, columns] * np.where(rows == columns, 1, 2), variable)


def trace(variable: Variable) -> Expression:
    return pyo.quicksum(member for (i, j), member in variable.items() if i == j)


def matrix_at(point: Point, variable: Variable, order: int) -> Floats:
    rows, columns = np.array(list(variable)).T
    matrix = np.zeros((order, order))
    matrix[columns, rows] = matrix[rows, columns] = point.values(variable)
    return matrix


def psd_cone(variable: Variable, order: int) -> PsdCone:
    return PsdCone([entry(variable, i, j) for j in range(order)] for i in range(order))


def add_lifted_matrix(model: Model, problem: Problem) -> None:
    """`X`, of trace r, with the objective <A, X>; and `U`, at least |X| off the diagonal. The caller adds the cone."""
    model.pairs = pyo.Set(
        initialize=[(i, j) for i in model.features for j in range(i + 1, problem.p)], dimen=2
    )
    model.X, model.U = unit_matrix(problem.p), pyo.Var(model.pairs, bounds=(0, 0.5))
    model.unit_trace = pyo.Constraint(expr=trace(model.X) == problem.rank)
    above, signs = symmetric(model.X, problem.p)[np.triu_indices(problem.p, 1)], [1, -1]
    model.magnitudes = ArrayConstraint(
        signs * above[:, None] <= as_array(model.U)[:, None], model.pairs, signs
    )
    model.variance = pyo.Objective(expr=inner_product(problem.matrix, model.X), sense=pyo.maximize)
    # A projector on k variables has |X|_1 <= k |X|_F. The diagonal takes its trace, and each triangle half the rest.
    l1_norm = problem.k * problem.rank**0.5
    model.small_x = ImpliedBounds(model.X, l1_norm=(l1_norm + problem.rank) / 2)
    model.small_u = ImpliedBounds(model.U, l1_norm=(l1_norm - problem.rank) / 2)


def below_diagonal(model: Model, diagonal: Variable | list[int]) -> PsdCone:
    """X <= diag(diagonal)"""
    return sum_below_diagonal([model.X], diagonal)


def sum_below_diagonal(matrices: list[Variable], diagonal: Variable | list[int]) -> PsdCone:
    rows = range(len(diagonal))
    return PsdCone(
        [(diagonal[i] if i == j else 0) - sum(entry(each, i, j) for each in matrices) for j in rows]
        for i in rows
    )


def add_l1_budget(model: Model, k: int) -> None:
    """|X|_1 <= k"""
    model.l1_budget = pyo.Constraint(expr=trace(model.X) + 2 * pyo.quicksum(model.U.values()) <= k)


def row_l1_norm(model: Model, i: int) -> Expression:
    return model.X[i, i] + pyo.quicksum(entry(model.U, i, j) for j in model.features if j != i)


def add_big_m_links(model: Model) -> None:
    """|X_ij| <= M_ij z_i, with M = 1 on the diagonal and 1/2 off it."""
    model.diagonal_links = pyo.Constraint(model.features, rule=lambda m, i: m.X[i, i] <= m.z[i])
    ends = np.column_stack(np.triu_indices(len(model.features), 1))
    model.links = ArrayConstraint(
        2 * as_array(model.U)[:, None] <= as_array(model.z)[ends], model.pairs, [0, 1]
    )


def row_cones(model: Model) -> RotatedCones:
    """sum_j X_ij^2 <= X_ii z_i"""
    matrix = symmetric(model.X, p := len(model.features))
    return RotatedCones.from_arrays(matrix[np.diag_indices(p)], model.z, matrix)


def add_row_l1_cones(model: Model, k: int) -> None:
    """(sum_j |X_ij|)^2 <= k X_ii z_i."""
    model.row_l1 = pyo.Var(model.features, bounds=(0, 1))
    model.row_l1_sums = pyo.Constraint(
        model.features, rule=lambda m, i: row_l1_norm(m, i) <= k**0.5 * m.row_l1[i]
    )
    model.row_l1_cones = RotatedCones((model.X[i, i], model.z[i], [model.row_l1[i]]) for i in model.features)


def lifted_values(model: Model, x: Floats) -> Assignment:
    """The values that a unit vector gives to `X`, `U` and, if the model has it, `row_l1`."""
    outer = np.outer(x, x)
    values = {
        "X": outer[np.triu_indices(len(x))],
        "U": np.abs(outer[np.triu_indices(len(x), 1)]),
        "row_l1": np.abs(x),
    }
    return [(model.component(name), value) for name, value in values.items() if hasattr(model, name)]


def size(problem: Problem, *psd_orders: int) -> Size:
    pairs = problem.p * (problem.p + 1) // 2
    return Size(components=6 * pairs, terms=16 * pairs, psd_orders=psd_orders)
