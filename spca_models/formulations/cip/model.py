"""The convex integer program of Dey et al.: (CIP) of section 3.1, and (CIP-impl) of appendix D.

With eigenpairs (lambda_j, a_j), g_jc = a_j . V_c and any threshold t, orthonormal loadings V have

    tr(V'AV) = r t + sum_j (lambda_j - t) sum_c g_jc^2.

Above the threshold, xi overestimates g^2 by interpolation. Below it the sum is concave, and is -s.
"""

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from spca_callbacks.arrays import Floats
from spca_callbacks.pyomo_types import Model, Variable
from spca_models.formulations.cip.spectrum import Spectrum
from spca_models.formulations.machinery.parts import dot
from spca_models.problem import Problem
from spca_models.problem.bounds import trace_bound


def eigenbasis_model(problem: Problem, spectrum: Spectrum, *, triangular: bool) -> Model:
    """The loadings V, their coordinates g, and `square`, which stands for g^2.

    Rotating V changes neither its support nor its value, so g can be made `triangular`: zero above its
    diagonal, and non-negative on it.
    """
    model = pyo.ConcreteModel()
    model.features = pyo.Set(initialize=spectrum.features.tolist())
    model.components = pyo.RangeSet(0, problem.rank - 1)
    model.directions = pyo.RangeSet(0, len(spectrum.features) - 1)
    reach = spectrum.reach.tolist()

    def g_range(_: Model, j: int, c: int) -> tuple[float, float]:
        return (0.0, reach[j] * (j == c)) if triangular and j <= c else (-reach[j], reach[j])

    model.V = pyo.Var(model.features, model.components, bounds=(-1, 1))
    model.g = pyo.Var(model.directions, model.components, bounds=g_range)
    model.square = pyo.Var(model.directions, model.components, bounds=lambda m, j, c: (0, m.g[j, c].ub ** 2))
    columns = [{i: model.V[i, c] for i in model.features} for c in model.components]
    model.coordinates = pyo.Constraint(
        model.directions,
        model.components,
        rule=lambda m, j, c: m.g[j, c] == dot(spectrum.vectors[:, j], columns[c]),
    )
    model.unit_columns = pyo.Constraint(model.components, rule=lambda m, c: sum(m.square[:, c]) <= 1)
    return model


def add_piecewise_objective(model: Model, spectrum: Spectrum, intervals: int) -> None:
    """Their PLA, with 2N equal intervals on [-theta_j, theta_j], and the objective."""
    terms = [(j, c) for j in range(spectrum.leading) for c in model.components if model.g[j, c].ub > 0]
    steps = {(j, c): range(-intervals if model.g[j, c].lb < 0 else 0, intervals + 1) for j, c in terms}
    width = (spectrum.reach / intervals).tolist()
    model.terms = pyo.Set(initialize=terms, dimen=2)
    model.knots = pyo.Set(initialize=[(*term, n) for term in terms for n in steps[term]], dimen=3)
    model.eta = eta = pyo.Var(model.knots, bounds=(0, 1))
    model.xi = pyo.Var(model.terms, bounds=lambda m, j, c: m.square[j, c].bounds)
    model.convex_weights = pyo.Constraint(
        model.terms, rule=lambda m, j, c: sum(eta[j, c, n] for n in steps[j, c]) == 1
    )
    model.interpolated_g = pyo.Constraint(
        model.terms,
        rule=lambda m, j, c: m.g[j, c] == sum(n * width[j] * eta[j, c, n] for n in steps[j, c]),
    )
    model.interpolated_square = pyo.Constraint(
        model.terms,
        rule=lambda m, j, c: m.xi[j, c] == sum((n * width[j]) ** 2 * eta[j, c, n] for n in steps[j, c]),
    )
    model.adjacent = pyo.SOSConstraint(
        model.terms,
        rule=lambda m, j, c: ([eta[j, c, n] for n in steps[j, c]], [n + intervals + 1 for n in steps[j, c]]),
        sos=2,
    )

    weights = (spectrum.values - spectrum.threshold).tolist()
    model.s = pyo.Expression(
        expr=pyo.quicksum(-weights[j] * model.square[j, c] for j, c in model.square if j >= spectrum.leading)
    )
    model.variance = pyo.Objective(
        expr=sum(weights[j] * model.xi[j, c] for j, c in terms)
        - model.s
        + len(model.components) * spectrum.threshold,
        sense=pyo.maximize,
    )


def add_cuts(model: Model, problem: Problem, spectrum: Spectrum, intervals: int) -> None:
    """Appendix D.2. A chord exceeds the parabola by at most a quarter of its width squared."""
    excess = ((spectrum.reach / intervals) ** 2 / 4).tolist()
    values, weights = spectrum.values.tolist(), (spectrum.values - spectrum.threshold).tolist()
    reach, trace = spectrum.reach.tolist(), trace_bound(problem)
    model.sparse_g = pyo.Constraint(model.directions, rule=lambda m, j: sum(m.square[j, :]) <= reach[j] ** 2)
    # This implies their (sparse-xi), and also limits xi in each column.
    model.sparse_xi = pyo.Constraint(
        model.terms, rule=lambda m, j, c: m.xi[j, c] <= m.square[j, c] + excess[j]
    )
    if any(values):
        model.cut_g = pyo.Constraint(
            expr=sum(values[j] * model.square[j, c] for j, c in model.square) <= trace
        )
    if spectrum.leading:
        model.cut_xi = pyo.Constraint(
            expr=model.variance.expr <= trace + sum(weights[j] * excess[j] for j, _ in model.terms)
        )


def triangular_loadings(spectrum: Spectrum, loadings: Floats) -> Floats:
    """The rows for the features, rotated so that g is triangular."""
    rows = loadings[spectrum.features]
    rotation, triangle = np.linalg.qr(rows.T @ spectrum.vectors[:, : rows.shape[1]])
    return rows @ (rotation * np.where(triangle.diagonal() < 0, -1, 1))


def point_of(
    model: Model, spectrum: Spectrum, intervals: int, loadings: Floats
) -> list[tuple[Variable, ArrayLike]]:
    """The values that go with V = `loadings`."""
    g = spectrum.vectors.T @ loadings
    width = spectrum.reach / intervals
    eta = {(j, c, n): max(0.0, 1 - abs(g[j, c] / width[j] - n)) for j, c, n in model.knots}
    xi = dict.fromkeys(model.terms, 0.0)
    for (j, c, n), weight in eta.items():
        xi[j, c] += weight * (n * width[j]) ** 2
    return [
        (model.V, loadings),
        (model.g, g),
        (model.square, g**2),
        (model.eta, list(eta.values())),
        (model.xi, list(xi.values())),
    ]
