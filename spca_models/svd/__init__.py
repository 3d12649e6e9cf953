"""Sparse singular vectors of a rectangular matrix."""

from spca_models.svd.result import SvdResult
from spca_models.svd.solve import sparse_svd

__all__ = ["SvdResult", "sparse_svd"]
