"""A script that reads all but the numbers of the HDF5 file on its standard input, within so many seconds of CPU."""

import math
import sys
import time
from contextlib import suppress

import h5py

_MOST_STRINGS = 10_000_000


def walk(node: h5py.Group | h5py.Dataset, seen: set[h5py.Group | h5py.Dataset]) -> None:
    """An exception is no concern here, and must not hide the rest of the file."""
    if node in seen:
        return
    seen.add(node)
    with suppress(Exception):
        for name in node.attrs:
            with suppress(Exception):
                node.attrs[name]
    if isinstance(node, h5py.Group):
        for name in node:
            with suppress(Exception):
                if isinstance(node.get(name, getlink=True), h5py.HardLink):
                    walk(node[name], seen)
    elif node.dtype.hasobject and node.size <= _MOST_STRINGS and not (node.external or node.is_virtual):
        node[()]


if __name__ == "__main__":
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(time.process_time()) + int(sys.argv[1]),) * 2)
    walk(h5py.File(sys.stdin.buffer, "r"), set())
