"""Pruners for any model whose `z` marks a support and whose objective is the variance explained."""

from typing import TYPE_CHECKING

from spca_callbacks.exports import on_first_use

if TYPE_CHECKING:
    from spca_callbacks.pruners.discs import CassiniPruner, GershgorinPruner
    from spca_callbacks.pruners.schur import SchurPruner
    from spca_callbacks.pruners.spectrum import SpectrumPruner
    from spca_callbacks.pruners.subspace import SubspacePruner
    from spca_callbacks.pruners.trace import TracePruner

__all__ = [
    "CassiniPruner",
    "GershgorinPruner",
    "SchurPruner",
    "SpectrumPruner",
    "SubspacePruner",
    "TracePruner",
]

__getattr__ = on_first_use(
    __name__,
    {
        "discs": "CassiniPruner GershgorinPruner",
        "schur": "SchurPruner",
        "spectrum": "SpectrumPruner",
        "subspace": "SubspacePruner",
        "trace": "TracePruner",
    },
)
