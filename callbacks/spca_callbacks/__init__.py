"""What a solver calls back: lazy cuts, user cuts, pruners, branching hints, heuristics and monitors."""

from spca_callbacks.columns import Assignment, Node, Point
from spca_callbacks.conditional_cuts import ConditionalCuts
from spca_callbacks.cones import ImpliedBounds, PsdCone, RotatedCones, SecondOrderCones
from spca_callbacks.protocol import (
    Brancher,
    Callback,
    Cut,
    Heuristic,
    LazyCuts,
    Monitor,
    NodeSelector,
    Pruner,
    SearchState,
    UserCuts,
    Verdict,
)
from spca_callbacks.pruners.base import SupportPruner
from spca_callbacks.rows import Row
from spca_callbacks.session import Session
from spca_callbacks.support import SupportCallback

__all__ = [
    "Assignment",
    "Brancher",
    "Callback",
    "ConditionalCuts",
    "Cut",
    "Heuristic",
    "ImpliedBounds",
    "LazyCuts",
    "Monitor",
    "Node",
    "NodeSelector",
    "Point",
    "Pruner",
    "PsdCone",
    "RotatedCones",
    "Row",
    "SearchState",
    "SecondOrderCones",
    "Session",
    "SupportCallback",
    "SupportPruner",
    "UserCuts",
    "Verdict",
]
