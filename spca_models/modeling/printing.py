"""Makes `model.pprint()` show the cones, which are not Pyomo components."""

import sys
from typing import TextIO

import pyomo.environ as pyo

from spca_callbacks.cones import cones_by_full_name
from spca_callbacks.pyomo_types import Model


class ModelWithCones(pyo.ConcreteModel):
    def pprint(self, ostream: TextIO | None = None, *arguments: object, **named: object) -> None:
        super().pprint(ostream, *arguments, **named)
        if cones := list(cones_by_full_name(self)):
            lines = [f"\n{len(cones)} Cone Declarations"]
            for name, each in cones:
                lines.append(f"    {name} : {type(each).__name__}, Size={len(each.sizes)}")
                lines += [f"        {line}" for line in each.lines()]
            print(*lines, sep="\n", file=ostream or sys.stdout)


def showing_cones(model: Model) -> Model:
    """The same model, whoever built it. A class of the user's own is left alone."""
    if type(model) is pyo.ConcreteModel:
        model.__class__ = ModelWithCones
    return model
