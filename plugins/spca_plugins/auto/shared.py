"""`auto` for a shared support."""

from typing import ClassVar

from spca_plugins.auto.single import Auto
from spca_plugins.shared_support.bnb import SharedBranchAndBound


class SharedAuto(Auto):
    """The search, which is strong near the trace bound, in turns with the relaxation, which is strong far from it."""

    goals: ClassVar = frozenset({"shared"})
    search_class: ClassVar = SharedBranchAndBound
    head_start: ClassVar = 120_000_000
    relaxation_weight: ClassVar = 3
