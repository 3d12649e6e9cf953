"""What a solver plugin must do with models and limits. A trial returns False if the plugin gave it nothing to judge."""

import signal
import threading
import time

import pyomo.environ as pyo

from spca_callbacks import Monitor, PsdCone, RotatedCones, SearchState, SecondOrderCones
from spca_callbacks.pyomo_types import Model
from spca_models.modeling.solver import Capability, Termination
from spca_models.runtime.clock import Clock
from spca_models.testing.solver_bench import Bench, Packing, market_split, require

GRACE_SECONDS = 10.0
"""How long a solver may run past its time limit, even on a busy machine."""
# After so many reports, the solver is at work, and has put in any handler of its own.
_FIRST_POLLS = 3


def plane(sign: int = 1, offset: float = 0.0) -> Model:
    """A linear program whose optimum is `7 * sign + offset`, at x = 1 and y = 3."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(-2, 5)), pyo.Var(bounds=(-1, 3))
    model.row = pyo.Constraint(expr=(-1, model.x + model.y, 4))
    model.total = pyo.Objective(expr=sign * (model.x + 2 * model.y) + offset, sense=-sign)
    return model


def optimum(bench: Bench, sign: int, offsets: tuple[float, ...] = (0.0,)) -> None:
    for offset in offsets:
        bench.run(plane(sign, offset)).require_optimum(7 * sign + offset)
        if Capability.INTEGERS in bench.capabilities:
            packing = Packing(7, sign, offset)
            bench.run(packing.model).require_optimum(packing.value())


def infeasible(bench: Bench) -> None:
    # "Unbounded" also stands for "infeasible or unbounded", which the caller then settles.
    models = [plane()]
    models[0].never = pyo.Constraint(expr=models[0].x - models[0].y >= 7)
    if Capability.INTEGERS in bench.capabilities:
        models.append(model := Packing(7).model)
        model.never = pyo.Constraint(expr=2 * sum(model.x.values()) == 3)
    for model in models:
        bench.run(model).require_end(Termination.INFEASIBLE, Termination.UNBOUNDED)


def unbounded(bench: Bench) -> None:
    for domain in [pyo.Reals, pyo.Integers][: 1 + (Capability.INTEGERS in bench.capabilities)]:
        model = plane()
        model.far = pyo.Var(domain=domain)
        model.beyond = pyo.Constraint(expr=model.far >= model.x)
        model.total.expr += model.far
        bench.run(model).require_end(Termination.UNBOUNDED)


def structure(bench: Bench, kind: Capability) -> None:
    """Each of these constraints moves the optimum of `plane`."""
    model, best = plane(), 5.0
    if kind is Capability.CONES:
        model.disc = SecondOrderCones([(5**0.5, [model.x, model.y])])
        model.parabola = RotatedCones([(model.x, 9, [model.y])])
    elif kind is Capability.PSD:
        model.disc = PsdCone([[5**0.5 + model.x, model.y], [model.y, 5**0.5 - model.x]])
    elif kind is Capability.NONCONVEX:
        model.apart, best = pyo.Constraint(expr=model.x * model.y <= 0), 6.0
    else:
        model.z = pyo.Var(range(3), bounds=(0, 1))
        model.neighbours, best = pyo.SOSConstraint(var=model.z, sos=2), 11.0
        model.total.expr += 3 * model.z[0] + model.z[1] + 2 * model.z[2]
    bench.run(model).require_optimum(best)


def time_limit(bench: Bench) -> None:
    class Watchdog(Monitor):
        def on_progress(self, state: SearchState) -> None:
            require(time.monotonic() < overdue, f"It ran {GRACE_SECONDS:g} seconds past the time limit.")

    overdue, clock = time.monotonic() + GRACE_SECONDS, Clock(0.1)
    outcome = bench.run(market_split(), [Watchdog()], clock)
    if clock.remaining or outcome.termination is not Termination.STOPPED:
        outcome.require_end(Termination.TIME_LIMIT)


def ctrl_c(bench: Bench) -> bool:
    """The signal must reach Python, and the solver must stop when a monitor then asks it to."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return False
    clock, polls = Clock(1.0), list[SearchState]()

    class Keyboard(Monitor):
        def on_progress(self, state: SearchState) -> bool:
            polls.append(state)
            if len(polls) == _FIRST_POLLS:
                signal.raise_signal(signal.SIGINT)
            return clock.interrupted

    with clock.watching():
        handler = signal.getsignal(signal.SIGINT)
        termination = bench.run(market_split(), [Keyboard()], clock).termination
        require(signal.getsignal(signal.SIGINT) is handler, "It left its own handler of Ctrl-C in place.")
    if len(polls) < _FIRST_POLLS:
        return False
    require(clock.interrupted or termination is Termination.INTERRUPTED, "It hid Ctrl-C from Python.")
    has_stopped = termination in (Termination.STOPPED, Termination.INTERRUPTED)
    require(has_stopped or len(polls) < 4 * _FIRST_POLLS, "It went on after session.stopped was set.")
    return has_stopped
