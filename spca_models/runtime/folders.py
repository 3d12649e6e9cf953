"""Which files of an input folder are data."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

# Files from GEO carry a prefix, such as GSM1_matrix.mtx.gz.
_TENX_NAME = r".*(matrix\.mtx|(features|genes|barcodes)\.tsv)(\.gz)?"


def is_tenx_name(name: str) -> bool:
    return not is_hidden(name) and re.fullmatch(_TENX_NAME, name) is not None


def tenx_files(root: Path | str) -> list[str]:
    """The names of the matrices, features and barcodes in a folder from 10x Genomics, and none for another."""
    names = sorted(filter(is_tenx_name, next(os.walk(root), ("", [], []))[2]))
    return names if any(".mtx" in name for name in names) and any(".tsv" in name for name in names) else []


def is_parquet(path: Path) -> bool:
    """The extension counts too, so that a damaged file is an error rather than skipped."""
    if re.search(r"\.(parquet|parq|pq)(\.\w+)?$", path.name, re.IGNORECASE):
        return True
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def subfolders(root: str) -> Iterator[tuple[Path, list[str]]]:
    """Each folder that is read, once however many links lead to it, with the names of its files."""
    seen = set()
    for folder, below, names in os.walk(root, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:
            below.clear()
            continue
        seen.add(real)
        below[:] = [name for name in below if not is_hidden(name)]
        yield Path(real), names


def is_hidden(name: str) -> bool:
    return name.startswith(("_", "."))
