"""Public names that load on first use, so that importing a package costs none of its kernels or models."""

import importlib
from collections.abc import Callable, Mapping


def on_first_use(package: str, homes: Mapping[str, str]) -> Callable[[str], type]:
    """A `__getattr__` for a package. `homes` gives each of its modules' names, with spaces between them."""

    def load(name: str) -> type:
        for home, names in homes.items():
            if name in names.split():
                return getattr(importlib.import_module(f"{package}.{home}"), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return load
