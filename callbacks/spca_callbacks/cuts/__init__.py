"""Cuts for sparse PCA models."""

from typing import TYPE_CHECKING

from spca_callbacks.exports import on_first_use

if TYPE_CHECKING:
    from spca_callbacks.cuts.benders import BendersCuts
    from spca_callbacks.cuts.benders_root import BendersRootCuts
    from spca_callbacks.cuts.disjunctive import DisjunctiveCuts
    from spca_callbacks.cuts.outer_approx import OuterApproximationCuts
    from spca_callbacks.cuts.support_spectrum import SupportSpectrumCuts

__all__ = [
    "BendersCuts",
    "BendersRootCuts",
    "DisjunctiveCuts",
    "OuterApproximationCuts",
    "SupportSpectrumCuts",
]

__getattr__ = on_first_use(
    __name__,
    {
        "benders": "BendersCuts",
        "benders_root": "BendersRootCuts",
        "disjunctive": "DisjunctiveCuts",
        "outer_approx": "OuterApproximationCuts",
        "support_spectrum": "SupportSpectrumCuts",
    },
)
