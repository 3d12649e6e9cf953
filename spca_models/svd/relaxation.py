"""The semidefinite relaxation of Bertsimas, Cory-Wright and Pauphilet (2022, (27)), with cones on each row."""

import numpy as np
import pyomo.environ as pyo

from spca_callbacks import ImpliedBounds, Monitor, RotatedCones, SearchState
from spca_callbacks.arrays import Floats
from spca_callbacks.pyomo_types import Expression, Model
from spca_models.formulations.machinery import lifted
from spca_models.formulations.machinery.parts import both_signs
from spca_models.modeling.any_model import solve_model
from spca_models.modeling.building import building_in_time
from spca_models.modeling.solver import Capability, Termination
from spca_models.modeling.solver_choice import load_solver
from spca_models.runtime.memory import Size
from spca_models.svd.heuristic import polish
from spca_models.svd.run import SvdRun, largest

_LARGEST_ORDER_FOR_INTERIOR_POINT = 40


def solver_name(run: SvdRun) -> str:
    is_small = sum(run.matrix.shape) <= _LARGEST_ORDER_FOR_INTERIOR_POINT
    return run.settings.solver or ("clarabel" if is_small else "scs")


def needed_bytes(run: SvdRun) -> float:
    order = sum(run.matrix.shape)
    solver = load_solver(solver_name(run), frozenset({Capability.CONES, Capability.PSD}), "the relaxation")
    return Size(components=3 * order**2, terms=8 * order**2).model_bytes + solver.psd_bytes(order)


def build(matrix: Floats, k: tuple[int, int]) -> Model:
    """`W` stands for w w', where w is the left vector followed by the right one; `z` marks the support of w."""
    height, order = len(matrix), sum(matrix.shape)
    parts = range(height), range(height, order)
    pairs = [(i, j) for i in range(order) for j in range(i + 1, order)]
    rows = [(i, part) for i in range(order) for part in (0, 1)]

    model = pyo.ConcreteModel()
    model.z = z = pyo.Var(range(order), bounds=(0, 1))
    model.W = W = pyo.Var([*((i, i) for i in range(order)), *pairs], bounds=(-1, 1))
    model.magnitude = pyo.Var(pairs, bounds=(0, 1))
    model.row_l1 = pyo.Var(rows, bounds=(0, 1))
    model.at_most_k = pyo.Constraint([0, 1], rule=lambda _, s: pyo.quicksum(z[i] for i in parts[s]) <= k[s])
    model.unit_length = pyo.Constraint([0, 1], rule=lambda _, s: pyo.quicksum(W[i, i] for i in parts[s]) == 1)
    model.semidefinite = lifted.psd_cone(W, order)
    model.magnitudes = both_signs(pairs, rule=lambda m, i, j: (W[i, j], m.magnitude[i, j]))

    # Within either part, row i of w w' has length |w_i| and an l1 norm of at most sqrt(k) |w_i|.
    def l1_sum(model: Model, i: int, part: int) -> Expression:
        sizes = (W[i, i] if j == i else lifted.entry(model.magnitude, i, j) for j in parts[part])
        return pyo.quicksum(sizes) <= k[part] ** 0.5 * model.row_l1[i, part]

    model.row_l1_sums = pyo.Constraint(rows, rule=l1_sum)
    model.row_l1_cones = RotatedCones((W[i, i], z[i], [model.row_l1[i, part]]) for i, part in rows)
    model.row_cones = RotatedCones(
        (W[i, i], z[i], [lifted.entry(W, i, j) for j in parts[s]]) for i, s in rows
    )
    half_l1 = (k[0] ** 0.5 + k[1] ** 0.5) ** 2 / 2
    model.small_w = ImpliedBounds(W, l1_norm=half_l1 + 1)
    model.small_magnitude = ImpliedBounds(model.magnitude, l1_norm=half_l1)
    terms = (float(a) * W[i, height + j] for (i, j), a in np.ndenumerate(matrix))
    model.singular_value = pyo.Objective(expr=pyo.quicksum(terms), sense=pyo.maximize)
    return model


def relax(run: SvdRun, time_share: float = 1.0) -> None:
    """Prove the relaxation's bound within a share of the time that is left, and round its solution."""
    if not (run.closed or run.should_stop()):
        building_in_time(lambda: _relax(run, time_share))


def _relax(run: SvdRun, time_share: float) -> None:
    run.solver = solver_name(run)
    model = build(run.matrix, run.k)
    outcome = solve_model(
        model,
        [_Reporter(run)],
        solver=run.solver,
        time_limit=time_share * run.clock.remaining,
        gap=run.settings.gap,
        seed=run.settings.seed,
        verbose=run.settings.verbose,
    )
    run.notes += outcome.notes
    if outcome.bound < run.value * (1 - 1e-9):
        run.notes.append(
            f"The solver {run.solver} claimed a bound that a known solution beats, so it is not used."
        )
    elif outcome.bound < run.bound:
        run.prove(outcome.bound)
        run.stats["vouched_by"] = outcome.vouched_by
    run.clock.interrupted |= outcome.termination is Termination.INTERRUPTED
    run.timed_out |= outcome.termination is Termination.TIME_LIMIT and time_share == 1
    if outcome.termination is Termination.STOPPED and not (run.closed or run.should_stop()):
        run.notes.append(f"{run.solver} stopped before it had solved the relaxation.")
    if outcome.objective is not None:
        left, right = np.split(np.array([model.W[i, i].value for i in model.z]).round(8), [len(run.matrix)])
        polish(run, run.sides[0], largest(left, run.k[0]), largest(right, run.k[1]))


class _Reporter(Monitor):
    def __init__(self, run: SvdRun) -> None:
        self._run = run

    def on_progress(self, state: SearchState) -> bool:
        return self._run.should_stop()
