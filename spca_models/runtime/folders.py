"""Which files of an input folder are data."""

import os
import re
from collections.abc import Iterator
from pathlib import Path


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
