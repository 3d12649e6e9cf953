"""The container of proofs and checkpoints: a NumPy .npz file with a JSON header, and no pickle."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from spca_models.runtime.destination import write_whole


def write_archive(path: Path, header: Mapping[str, object], arrays: Mapping[str, Any]) -> None:
    text = np.frombuffer(json.dumps(header, allow_nan=False).encode(), dtype=np.uint8)
    write_whole(path, lambda file: np.savez(file, header=text, **arrays))


def read_archive(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Reading each array to its end checks its CRC. A damaged file raises whatever NumPy or zipfile raises."""
    with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
        arrays = dict(archive)
    return json.loads(arrays.pop("header").tobytes()), arrays
