"""Recognises an input by its numbers."""

import hashlib
import json
from collections.abc import Sequence

import numpy as np

from spca_callbacks.arrays import Matrix

_CELLS_PER_BLOCK = 100_000


def digest(tables: Sequence[Matrix], *settings: str) -> str:
    """SHA-256 of dense or compressed sparse tables, whatever their order in memory."""
    parts: list[np.ndarray] = []
    for table in tables:
        parts += [table] if isinstance(table, np.ndarray) else [table.data, table.indices, table.indptr]
    hashed = hashlib.sha256(json.dumps([*(table.shape for table in tables), *settings]).encode())
    for part in parts:
        rows = _CELLS_PER_BLOCK * len(part) // max(part.size, 1) + 1
        for start in range(0, len(part), rows):
            hashed.update(np.ascontiguousarray(part[start : start + rows], dtype="<f8").ravel().data)
    return hashed.hexdigest()
