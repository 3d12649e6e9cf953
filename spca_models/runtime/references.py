"""Code that is named as `module:Name` or `file.py:Name`, and needs no packaging. To resolve a name runs its code."""

import functools
import hashlib
import pkgutil
import sys
import threading
from pathlib import Path
from types import ModuleType
from typing import TypeGuard

from spca_models.errors import InputError, unknown_name

_lock = threading.RLock()


def is_reference(name: object) -> TypeGuard[str]:
    return isinstance(name, str) and ":" in name


def is_file_reference(name: object) -> TypeGuard[str]:
    return is_reference(name) and name.rpartition(":")[0].endswith(".py")


def anchored(name: object, folder: Path) -> object:
    """A name that a file in `folder` holds, as seen from the working folder."""
    return str(folder / Path(name).expanduser()) if is_file_reference(name) else name


def resolve(name: str) -> object:
    """What the name stands for. A module is looked for among those installed, and then in the working folder."""
    place, _, attribute = name.rpartition(":")
    try:
        module = _file_module(Path(place).expanduser()) if is_file_reference(name) else _module(place)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"Cannot load {name!r}: {error!r}") from error
    try:
        return functools.reduce(getattr, attribute.split("."), module)
    except AttributeError:
        known = [key for key, value in vars(module).items() if callable(value)]
        raise unknown_name(f"name in {place}:", attribute, known) from None


def _module(name: str) -> object:
    try:
        return pkgutil.resolve_name(f"{name}:")
    except ModuleNotFoundError as error:
        file = Path(*name.split(".")).with_suffix(".py")
        if not (f"{name}.".startswith(f"{error.name}.") and file.is_file()):
            raise
    return _file_module(file)


def _file_module(file: Path) -> ModuleType:
    """A file runs once for each version of its text. While it does, it can import the modules beside it."""
    import cloudpickle

    try:
        source, file = file.read_bytes(), file.resolve()
    except OSError as error:
        raise InputError(f"Cannot read the plugin file {file}: {error.strerror}.") from error
    name = f"spca_file_{hashlib.sha256(source).hexdigest()[:16]}"
    with _lock:
        if getattr(sys.modules.get(name), "__file__", None) != str(file):
            module = sys.modules[name] = ModuleType(name)
            module.__file__ = str(file)
            sys.path.append(str(file.parent))
            try:
                exec(compile(source, file, "exec", dont_inherit=True), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
            finally:
                sys.path.remove(str(file.parent))
            # No other process can import it.
            cloudpickle.register_pickle_by_value(module)
        return sys.modules[name]
