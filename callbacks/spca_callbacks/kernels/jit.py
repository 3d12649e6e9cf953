"""The one decorator that compiles a kernel."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.registry import CPUDispatcher

from spca_callbacks.kernels import compilation
from spca_callbacks.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


class _Listener(event.Listener):
    def __init__(self, on_start: Callable[[], None], on_end: Callable[[], None]) -> None:
        self._on_start, self._on_end = on_start, on_end

    def on_start(self, _: object) -> None:
        self._on_start()

    def on_end(self, _: object) -> None:
        self._on_end()


class _Kernel(CPUDispatcher):
    def enable_caching(self) -> None:
        self._cache = KernelCache(self.py_func)


# The lock is held both to compile and to load from the cache; the other event marks a cache miss.
event.register("numba:compiler_lock", _Listener(compilation.work_started, compilation.work_ended))
event.register("numba:compile", _Listener(compilation.cache_missed, lambda: None))


def kernel(function: Function) -> Function:
    """Compile on first use, with strict IEEE arithmetic and without the GIL."""
    return _compile(function)


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that they vectorise. NaN keeps its meaning."""
    return _compile(function, fastmath={"reassoc", "nsz"})


def uncached_kernel(function: Function) -> Function:
    """A kernel that is passed another, and is compiled anew for each."""
    return _compile(function, is_cached=False)


def _compile(function: Function, is_cached: bool = True, **options: object) -> Function:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    compiled = _Kernel(function, targetoptions=dict(options, nopython=True, nogil=True, error_model="numpy"))
    # With no source file, or no folder that can be written to, each process compiles for itself.
    with suppress(RuntimeError, OSError):
        if is_cached:
            compiled.enable_caching()
    return cast(Function, compiled)
