"""Output files: checked before any work, and written whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO

from spca_models.errors import InputError
from spca_models.runtime.folders import is_hidden, is_parquet, is_tenx_name, subfolders, tenx_files


def check_destination(path: Path, inputs: Iterable[str | None]) -> None:
    """`inputs` are files, Parquet or 10x folders, or "-" for standard input, which may come from a file."""
    try:
        fault = _fault(path, ["/dev/stdin" if name == "-" else name for name in inputs if name is not None])
    except OSError as error:
        fault = error.strerror
    if fault:
        raise InputError(f"Cannot write {path}: {fault}. Choose another path.")


def require_extension(path: Path, *allowed: str) -> str:
    if (extension := path.suffix.lower()) not in allowed:
        raise InputError(f"Cannot write {path}: its name must end in {' or '.join(allowed)}.")
    return extension


def _fault(path: Path, inputs: list[str]) -> str | None:
    if path.is_dir():
        return "it is a folder"
    for name in filter(os.path.isdir, inputs):
        if _is_data_of(name, Path(os.path.realpath(path))):
            return f"it would be read as part of the input folder {name}"
    if path.exists():
        if any(os.path.exists(name) and path.samefile(name) for name in inputs):
            return "it is an input of this command"
        if not os.access(path, os.W_OK):
            return "it is read-only"
        if not path.is_file():
            return None
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir():
        return "its folder does not exist"
    return None if os.access(folder, os.W_OK | os.X_OK) else "its folder is read-only"


def _is_data_of(root: str, target: Path) -> bool:
    """Whether the folder has `target` as a data file, under any name, or would once it is written."""
    exists = target.exists()
    if files := [Path(root, name) for name in tenx_files(root)]:
        is_inside = target.parent.is_dir() and target.parent.samefile(root)
        is_read = exists and any(file.exists() and file.samefile(target) for file in files)
        return is_read or (is_inside and is_tenx_name(target.name))
    for folder, names in subfolders(root):
        is_inside = target.parent.is_dir() and folder.samefile(target.parent)
        if is_inside and not is_hidden(target.name) and is_parquet(target):
            return True
        for file in (folder / name for name in names):
            is_target = file.samefile(target) if exists and file.exists() else _links_to(file, target)
            if is_target and is_parquet(file):
                return True
    return False


def _links_to(file: Path, target: Path) -> bool:
    return file.is_symlink() and Path(os.path.realpath(file)) == target


def write_whole(path: Path, content: str | Callable[[BinaryIO], object]) -> None:
    """`content` is text, or a function that writes to an open file."""
    write = (lambda file: file.write(content.encode())) if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():
            # A pipe or a device must not be replaced by a file.
            with path.open("wb") as file:
                write(file)
        else:
            _replace(Path(os.path.realpath(path)), write)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error


def _replace(path: Path, write: Callable[[BinaryIO], object]) -> None:
    draft = path.with_name(f".spca-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
