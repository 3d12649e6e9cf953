"""Keeps compiled kernels on disk, and never serves one that was compiled from other sources.

Numba's own cache looks only at a kernel's own file, though the code of all that it calls is compiled into it.
"""

import functools
import hashlib
import inspect
import os
import pickle
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from types import CodeType, ModuleType

import numba
import numpy as np
from numba.core.base import BaseContext
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps


@functools.cache
def _file_digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


@functools.cache
def _release() -> str:
    """The versions, and the sources of the kernels and intrinsics that all others build on."""
    version = "uninstalled"
    with suppress(metadata.PackageNotFoundError):
        version = metadata.version("spca-models")
    sources = sorted(map(str, Path(__file__).parent.glob("*.py")))
    return " ".join([version, numba.__version__, *map(_file_digest, sources)])


def _names(code: CodeType) -> list[str]:
    inner = (name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each))
    return [*code.co_names, *inner]


def _ingredients(function: Callable[..., object], seen: set[object]) -> Iterator[str]:
    """The sources and constants that are compiled into this function."""
    seen.add(function)
    yield f"{function.__qualname__} {_file_digest(inspect.getfile(function))}"
    names = _names(function.__code__)
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [vars(each) for each in used if isinstance(each, ModuleType) and each is not np]
    used += [module[name] for module in modules for name in names if name in module]
    for each in [*used, *(cell.cell_contents for cell in function.__closure__ or ())]:
        if isinstance(each, int | float | str | tuple | np.generic | np.ndarray):
            yield repr(each.tolist() if isinstance(each, np.ndarray) else each)
        elif inspect.isfunction(called := getattr(each, "py_func", None)) and called not in seen:
            yield from _ingredients(called, seen)


class KernelCache(NullCache):
    """One file for each signature, which begins with a digest of all that went into it."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._function, self._format = function, CompileResultCacheImpl(function)
        # Read now: an upgrade may replace the files while this process still runs the old code.
        _release(), _file_digest(inspect.getfile(function))

    @property
    def cache_path(self) -> str:
        return str(self._format.locator.get_cache_path())

    def load_overload(self, sig: tuple[object, ...], target_context: BaseContext) -> CompileResult | None:
        target_context.refresh()
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            file, stamp = self._entry(sig, target_context)
            if (stored := file.read_bytes()).startswith(stamp):
                return self._format.rebuild(target_context, pickle.loads(stored[len(stamp) :]))
        return None

    def save_overload(self, sig: tuple[object, ...], cres: CompileResult) -> None:
        """A write that fails only makes the next run slower."""
        if not self._format.check_cachable(cres):
            return
        draft = Path(self.cache_path, f"{uuid.uuid4().hex}.tmp")
        with suppress(OSError):
            file, stamp = self._entry(sig, cres.target_context)
            try:
                draft.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(stamp + dumps(self._format.reduce(cres)))
                os.replace(draft, file)
            finally:
                draft.unlink(missing_ok=True)

    def _entry(self, sig: tuple[object, ...], context: BaseContext) -> tuple[Path, bytes]:
        variant = repr((sig, context.codegen().magic_tuple(), [getattr(each, "fields", 0) for each in sig]))
        name = f"{self._format.filename_base}.{hashlib.sha256(variant.encode()).hexdigest()[:16]}.kernel"
        sources = "\n".join([variant, _release(), *_ingredients(self._function, set())])
        return Path(self.cache_path, name), hashlib.sha256(sources.encode()).digest()
