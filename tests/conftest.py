import gc
import os
import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).resolve().parent.parent

# Idle BLAS threads spin, on cores that the other test processes need. A solve still sets its own count.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# By default the collector walks the libraries' many objects again and again, for a twentieth of the whole run.
gc.set_threshold(100_000)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_folder():
    """The folder of benchmark matrices, which are not part of the project."""
    folder = Path(os.environ.get("SPCA_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "optima.csv").is_file():
        pytest.skip("the benchmark matrices are absent; set SPCA_DATA to their folder")
    return folder


@pytest.fixture
def skip_absent_program(request):
    """Skips a test whose `solver` is a program that pip does not install, where that is absent."""
    solver = getattr(request.node, "callspec", None) and request.node.callspec.params.get("solver")
    if (program := {"cbc": "cbc", "glpk": "glpsol"}.get(solver)) and not shutil.which(program):
        pytest.skip(f"{program} is not installed")


@pytest.fixture
def effort():
    """Changes the engine's `Effort` until the test ends."""
    from spca_models.runtime.effort import changed_effort

    with ExitStack() as stack:
        yield lambda **changes: stack.enter_context(changed_effort(**changes))


@pytest.fixture
def saves(monkeypatch, effort):
    """The file as it stood after each slice of the searches in a test, as a kill would have left it."""
    # Imported here, once the count of BLAS threads is set.
    from spca_models.engine import checkpoints

    copies, write = [], checkpoints.write_archive
    effort(slice=1500, work_before_ladder=3000, work_before_threads=0, most_work_on_threads=1500)
    monkeypatch.setattr(checkpoints.Checkpoint, "is_due", True)
    monkeypatch.setattr("os.fsync", lambda _: None)
    monkeypatch.setattr(
        checkpoints,
        "write_archive",
        lambda path, *parts: (write(path, *parts), copies.append(path.read_bytes())),
    )
    return copies
