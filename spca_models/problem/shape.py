"""How many components a problem asks for, and of what kind."""

from collections.abc import Iterable
from typing import Literal, get_args

import numpy as np

from spca_models.errors import InputError, unknown_name
from spca_models.matrices.validation import limited_list, whole_number
from spca_models.problem.goal import DEFLATION, modes

# "deflation", or the name of a joint goal.
Mode = str
Deflation = Literal["projection", "schur"]
SHAPE_ARGUMENTS = ("components", "mode", "deflation", "nonnegative")
MOST_COMPONENTS = 100_000


def check_shape(
    mode: object = DEFLATION, deflation: object = "projection", nonnegative: object = False
) -> None:
    if mode != DEFLATION and mode not in modes():
        raise unknown_name("mode", mode, modes())
    if deflation not in get_args(Deflation):
        raise unknown_name("deflation", deflation, get_args(Deflation))
    if not isinstance(nonnegative, bool | np.bool_):
        raise InputError(f"nonnegative must be true or false, not {nonnegative!r}.")


def sparsities(k: int | Iterable[int], components: int | None) -> list[int]:
    """One k for each component."""
    count = None if components is None else whole_number("components", components, 1, MOST_COMPONENTS)
    if not isinstance(k, Iterable) or isinstance(k, str):
        return [whole_number("k", k, least=1)] * (count or 1)
    ks = [whole_number("k", each, least=1) for each in limited_list("k", k, MOST_COMPONENTS)]
    if len(ks) != (count or len(ks)) or not ks:
        raise InputError(
            f"k lists {len(ks)} values for {count or 'no'} components. Give one k, or one for each."
        )
    return ks
