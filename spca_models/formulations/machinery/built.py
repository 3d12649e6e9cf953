"""`build`: a method's model, as its solver would get it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from numpy.typing import ArrayLike

from spca_callbacks import Callback
from spca_callbacks.pyomo_types import Model
from spca_models.engine.lookup import load_method, method_class, require_honoured
from spca_models.engine.method import Method
from spca_models.engine.settings import CallbackFactory, Settings
from spca_models.engine.solve import as_problem, given_arguments
from spca_models.errors import InputError
from spca_models.formulations.machinery.model_method import ModelMethod
from spca_models.modeling.printing import showing_cones
from spca_models.modeling.settings import DEFAULT_GAP, Options
from spca_models.problem import Problem
from spca_models.problem.goal import Goal
from spca_models.problem.scaling import scale
from spca_models.runtime.memory import require_room


class Piece(NamedTuple):
    model: Model
    callbacks: list[Callback]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Built:
    """What `build` returns.

    Attributes:
        model: The Pyomo model, with the side constraints.
        callbacks: Its own, its pruners and yours. Without the lazy cuts among them, the model is only a relaxation.
        problem: The scaled problem that they were built from. For a deflation, it is the first step's.
        unit: Multiply the objective by this to get your units.
        pieces: Each (model, callbacks), the first being those above. `milp` with `split` has several, of which
            the best gives the optimum.
    """

    model: Model
    callbacks: list[Callback]
    problem: Problem
    unit: float
    pieces: list[Piece]


def build(
    problem: Problem | ArrayLike,
    k: int | Iterable[int] | None = None,
    *,
    method: str | type[Method] = "benders",
    options: Options | None = None,
    constraints: Callable[[Model], object] | None = None,
    callbacks: Sequence[str | CallbackFactory] = (),
    goal: Goal | str | None = None,
    gap: float = DEFAULT_GAP,
) -> Built:
    """A Pyomo method's model and callbacks, without solving. The arguments are those of `solve`."""
    settings = Settings(constraints=constraints, callbacks=callbacks, gap=gap)
    problem = as_problem(problem, k, given_arguments(goal=goal), {})
    name, formulation = method_class(method)[0], load_method(method, options, problem.goal)
    if not isinstance(formulation, ModelMethod):
        raise InputError(f"Method {name!r} has no model to build. Choose a Pyomo method such as 'benders'.")
    require_honoured(name, type(formulation), problem)
    if problem.is_stepwise:
        problem = problem.derived(ks=problem.ks[:1])
    require_room(f"The model of {name!r}", formulation.size(problem).model_bytes, "Choose a smaller one.")
    scaled = scale(problem)
    assembled = (
        each.assemble(scaled.problem, settings) for each in formulation.pieces(scaled.problem, settings)
    )
    pieces = [Piece(showing_cones(model), own) for model, own in assembled]
    return Built(
        model=pieces[0].model,
        callbacks=pieces[0].callbacks,
        problem=scaled.problem,
        unit=scaled.unit,
        pieces=pieces,
    )
