import gc
import os
import shutil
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
def saves(monkeypatch):
    """The file as it stood after each slice of the searches in a test, as a kill would have left it."""
    # Imported here, once the count of BLAS threads is set.
    from spca_models.engine import checkpoints
    from spca_plugins.search import bnb, searches

    copies, write = [], checkpoints.write_archive
    monkeypatch.setattr(checkpoints.Checkpoint, "is_due", True)
    monkeypatch.setattr(bnb, "_SLICE", 1500)
    monkeypatch.setattr(bnb, "_WORK_BEFORE_LADDER", 3000)
    monkeypatch.setattr(searches, "WORK_BEFORE_THREADS", 0)
    monkeypatch.setattr(searches, "MOST_WORK_ON_THREADS", 1500)
    monkeypatch.setattr("os.fsync", lambda _: None)
    monkeypatch.setattr(
        checkpoints,
        "write_archive",
        lambda path, *parts: (write(path, *parts), copies.append(path.read_bytes())),
    )
    return copies
