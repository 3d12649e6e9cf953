"""Recognises an input by its numbers."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np

_CELLS_PER_BLOCK = 100_000


def digest(tables: Sequence[Any], *settings: str) -> str:
    """SHA-256 of dense or compressed sparse tables, whatever their order in memory."""
    parts = []
    for table in tables:
        parts += [table.data, table.indices, table.indptr] if hasattr(table, "indptr") else [table]
    hashed = hashlib.sha256(json.dumps([*(table.shape for table in tables), *settings]).encode())
    for part in parts:
        rows = _CELLS_PER_BLOCK * len(part) // max(part.size, 1) + 1
        for start in range(0, len(part), rows):
            hashed.update(np.ascontiguousarray(part[start : start + rows], dtype="<f8").ravel().data)
    return hashed.hexdigest()
