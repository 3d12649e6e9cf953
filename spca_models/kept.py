"""What `keep_model=True` leaves on a result."""

import logging
import pickle
from dataclasses import dataclass, field

from spca_callbacks.arrays import Floats
from spca_callbacks.pyomo_types import Model

Duals = dict[str, float | Floats | list[Floats]]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AddedCut:
    """coefficients . variables <= upper, in the model's units. `str` writes it out.

    Attributes:
        callback: The name of the callback that gave it.
        depth: Its node's depth, or None for a lazy cut or a pruner's cut in a tree.
        round: From 1: the round at its node, or of a relaxation. With no depth, its callback's calls so far.
        violation: By how much the point broke it, relative to `upper` if that exceeds 1.
        variables: Their names, as `model.find_component` takes them.
    """

    callback: str
    depth: int | None
    round: int
    violation: float
    variables: list[str]
    coefficients: Floats
    upper: float

    def __str__(self) -> str:
        terms = [
            f"{'-' if c < 0 else '+'} {name if abs(c) == 1 else f'{abs(c):.6g} {name}'}"
            for c, name in zip(self.coefficients.tolist(), self.variables, strict=True)
            if c
        ]
        return f"{' '.join(terms).removeprefix('+ ') or 0} <= {self.upper + 0.0:.6g}"

    def __repr__(self) -> str:
        where = f"round {self.round}" + ("" if self.depth is None else f", depth {self.depth}")
        return f"<{self.callback}, {where}, violation {self.violation:.3g}: {self}>"


@dataclass(eq=False, repr=False, kw_only=True)
class KeptModel:
    """One solved model. `Result` describes the attributes. Multiply the model's objective by `unit` for your units."""

    model: Model = None
    unit: float = 1.0
    cuts: list[AddedCut] = field(default_factory=list)
    X: Floats | None = None
    z: Floats | None = None
    duals: Duals | None = None

    def __reduce__(self) -> tuple[object, ...]:
        """A model holds the lambdas that built it, which only cloudpickle can store."""
        import cloudpickle

        try:
            stored = cloudpickle.dumps(self.model)
        except (pickle.PicklingError, TypeError, RecursionError) as error:
            logging.getLogger("spca_models").warning("The pickle lacks the result's model: %s.", error)
            stored = pickle.dumps(None)
        return _restored, (stored,), {name: item for name, item in vars(self).items() if name != "model"}


def _restored(stored: bytes) -> KeptModel:
    return KeptModel(model=pickle.loads(stored))
