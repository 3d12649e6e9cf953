"""Describes settings as plain values that change whenever a user's data or code in them does."""

import functools
import hashlib
import inspect
import json
import math
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType

import numpy as np

from spca_models.runtime.plugins import is_built_in

# What Python, abc, dataclasses and the registry write into a class.
_BOOKKEEPING = (
    "__dict__", "__weakref__", "__slotnames__", "__module__", "__annotations__", "__firstlineno__",
    "__dataclass_fields__", "__dataclass_params__", "_abc_impl", "name",
)  # fmt: skip


def fingerprint(plain: object) -> str:
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()


def described(value: object, seen: tuple[int, ...] = ()) -> object:
    """Numbers, text, lists and tables as they are. Anything else as its name and a digest."""
    if value is None or type(value) in (bool, int, str):
        return value
    if isinstance(value, np.generic):
        return described(value.item())
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if id(value) in seen:
        return "..."
    seen = (*seen, id(value))
    if isinstance(value, Mapping):
        return {str(key): described(item, seen) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [described(item, seen) for item in value]
    if isinstance(value, set | frozenset):
        return sorted((described(item, seen) for item in value), key=str)
    name = getattr(value, "__qualname__", None) or type(value).__qualname__
    return f"{name} sha256:{fingerprint(described(_parts(value), seen))[:32]}"


def _parts(value: object) -> object:
    if isinstance(value, np.ndarray):
        return [value.shape, str(value.dtype), hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_consts, value.co_names]
    if isinstance(value, ModuleType):
        return [value.__name__, _source(value)]
    if isinstance(value, type | FunctionType):
        return _code_parts(value)
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    for wrapped in ("__wrapped__", "fget", "func"):
        if callable(inner := getattr(value, wrapped, None)):
            return inner
    if hasattr(value, "__dict__") and not _is_installed(sys.modules.get(type(value).__module__)):
        return [type(value), {key: item for key, item in vars(value).items() if key != "memo"}]
    try:
        return hashlib.sha256(pickle.dumps(value)).hexdigest()
    except Exception:
        return repr(value)


def _code_parts(code: type | FunctionType) -> list[object]:
    module = sys.modules.get(code.__module__)
    cells = getattr(code, "__closure__", None) or ()
    enclosed = [cell.cell_contents for cell in cells if "empty" not in repr(cell)]
    if is_built_in(code.__module__ or ""):
        return [code.__module__, enclosed]
    source = _source(module)
    if _is_installed(module):
        return [code.__module__, source]
    if isinstance(code, type):
        return [
            source,
            code.__bases__,
            {key: item for key, item in vars(code).items() if key not in _BOOKKEEPING},
        ]
    used = {name: code.__globals__[name] for name in _names(code.__code__) if name in code.__globals__}
    return [source, code.__code__, code.__defaults__, code.__kwdefaults__, enclosed, used]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _names(inner)


def _source(module: ModuleType | None) -> str | None:
    """A script has none: to add a variant to it must not undo the runs of the others."""
    file = getattr(module, "__file__", None)
    if module is None or module.__name__ == "__main__" or not (file and Path(file).is_file()):
        return None
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


def _is_installed(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return False
    folders = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
    return module.__name__ in sys.builtin_module_names or str(getattr(module, "__file__", "")).startswith(
        folders
    )
