"""Child processes that do not outlive their work, or this process."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

# The read returns when the pipe closes, which it does however this process ends.
_GUARD = 'read line; kill -9 "$1"; shift; rm -rf -- "$@"'


@contextmanager
def supervised(child: "subprocess.Popen[bytes]", *scratch: Path) -> Iterator[None]:
    """Kills the child after the block. If this process dies first, a shell does so, and removes the scratch folders."""
    with ExitStack() as stack:
        stack.callback(_end, child)
        if os.name == "posix":
            with suppress(OSError):  # A solve can do without its guard.
                guard = subprocess.Popen(
                    ["/bin/sh", "-c", _GUARD, "spca-guard", str(child.pid), *scratch],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,
                )
                stack.enter_context(guard)
                stack.callback(_end, guard)
        yield


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.wait()
