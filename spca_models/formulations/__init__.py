"""Pyomo formulations of sparse PCA. Importing this package imports Pyomo."""

from typing import TYPE_CHECKING

from spca_callbacks.array_constraint import ArrayConstraint
from spca_callbacks.exports import on_first_use
from spca_callbacks.linear_array import as_array
from spca_models.formulations.machinery.base import Formulation
from spca_models.formulations.machinery.parts import support_model, variance_model
from spca_models.formulations.machinery.relaxation import Relaxation

if TYPE_CHECKING:
    from spca_models.formulations.benders import Benders
    from spca_models.formulations.cip.method import Cip
    from spca_models.formulations.coupled.mio import CoupledMio
    from spca_models.formulations.coupled.sdp import OrthogonalSdp, UncorrelatedSdp
    from spca_models.formulations.disjoint import DisjointBenders, DisjointMio
    from spca_models.formulations.milp import Milp
    from spca_models.formulations.mio import Mio
    from spca_models.formulations.misdp import Misdp
    from spca_models.formulations.nonnegative import NonnegativeDnn, NonnegativeMio
    from spca_models.formulations.outer_approx import OuterApproximation
    from spca_models.formulations.sdp.disjunctive import SdpDisjunctive
    from spca_models.formulations.sdp.dnn import SdpDoublyNonnegative
    from spca_models.formulations.sdp.one_cone import SdpBoolean, SdpL1, SdpPerspective, SdpStrong
    from spca_models.formulations.soc import Soc

__all__ = [
    "ArrayConstraint",
    "Benders",
    "Cip",
    "CoupledMio",
    "DisjointBenders",
    "DisjointMio",
    "Formulation",
    "Milp",
    "Mio",
    "Misdp",
    "NonnegativeDnn",
    "NonnegativeMio",
    "OrthogonalSdp",
    "OuterApproximation",
    "Relaxation",
    "SdpBoolean",
    "SdpDisjunctive",
    "SdpDoublyNonnegative",
    "SdpL1",
    "SdpPerspective",
    "SdpStrong",
    "Soc",
    "UncorrelatedSdp",
    "as_array",
    "support_model",
    "variance_model",
]

__getattr__ = on_first_use(
    __name__,
    {
        "benders": "Benders",
        "cip.method": "Cip",
        "coupled.mio": "CoupledMio",
        "coupled.sdp": "OrthogonalSdp UncorrelatedSdp",
        "disjoint": "DisjointBenders DisjointMio",
        "milp": "Milp",
        "mio": "Mio",
        "misdp": "Misdp",
        "nonnegative": "NonnegativeDnn NonnegativeMio",
        "outer_approx": "OuterApproximation",
        "sdp.disjunctive": "SdpDisjunctive",
        "sdp.dnn": "SdpDoublyNonnegative",
        "sdp.one_cone": "SdpBoolean SdpL1 SdpPerspective SdpStrong",
        "soc": "Soc",
    },
)
