"""What a goal declares about itself, apart from its mathematics: its words, its abilities and its identity."""

import functools
import pickle
from contextlib import suppress
from typing import ClassVar, Self, cast

import numpy as np

from spca_models.problem.spellings import Spelling, reconcile


def _ability(name: str) -> bool:
    return cast(bool, Spelling("abilities", name))


class Declaration(str):
    """Like a member of a `StrEnum`, it equals its name. Two of one class are equal only if their data is."""

    name: ClassVar[str]
    """By default the class's name in lower case. Methods and callbacks list it among their `goals`."""
    place: ClassVar[float] = float("inf")
    """Where listings show it."""

    words: ClassVar[str]
    """Completes "This method does not support ..."."""
    choice: ClassVar[str] = "choice"
    beats: ClassVar[str] = "does better"
    """With `choice`, completes "No allowed ..."."""
    if_none_found: ClassVar[str] = ""
    """Advice for when the search ends without a solution, if a problem that passes `check` may have none."""

    abilities: ClassVar[frozenset[str]] = frozenset()
    """A subclass's set replaces its parent's. Each flag below reads one member, and setting it changes that one."""
    is_joint: ClassVar[bool] = _ability("joint")
    """Whether it finds several components at once. Its name is then a `mode`."""
    takes_factors: ClassVar[bool] = _ability("factors")
    """Whether wide data is solved without forming its covariance."""
    ranks_supports: ClassVar[bool] = _ability("ranking")
    """Whether a solution is one support that a further variable never harms, as `best_supports` needs."""
    explains_variance: ClassVar[bool] = _ability("variance")
    """Whether the objective is the variance explained, for which the core knows a scale and bounds."""
    regresses: ClassVar[bool] = _ability("regression")
    """Whether the objective is the variance that a regression explains, as `problem.regression` gives it."""
    groups_overlap: ClassVar[bool] = _ability("overlap")
    """Whether a variable may be in several supports of one solution."""
    constrains_scores: ClassVar[bool] = _ability("score constraints")
    """Whether the matrix enters the constraints. It is then never rounded, and loadings need not be orthogonal."""

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__.lower())
        cls.words = vars(cls).get("words", f"the goal {cls.name!r}")
        reconcile(cls, Declaration, "abilities")

    def __new__(cls, *_: object, **__: object) -> Self:
        return super().__new__(cls, cls.name)

    def __eq__(self, other: object) -> bool:
        if self is other or type(other) is not type(self):
            return str.__eq__(self, other)
        return _is_same(_data(self), _data(other))

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


def _data(goal: object) -> object:
    """What a pickle would hold, less what was merely worked out and cached."""
    if not isinstance(state := goal.__getstate__() or {}, dict):
        return state
    kind = type(goal)
    return {
        key: state[key]
        for key in state
        if not isinstance(getattr(kind, key, None), functools.cached_property)
    }


def _is_same(one: object, other: object) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_is_same(one[key], other[key]) for key in one)
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(_is_same, one, other))
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray) and np.array_equal(one, other):
        return True
    # Frames and sparse matrices compare entry by entry, and many objects only by identity: their pickles decide.
    with suppress(Exception):
        if one is other or (not (getattr(one, "ndim", 0) or getattr(other, "ndim", 0)) and one == other):
            return True
    with suppress(Exception):
        return pickle.dumps(one) == pickle.dumps(other)
    return False
