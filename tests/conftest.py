import gc
import os
import signal
import sys
import tempfile
from pathlib import Path

import pytest

import recapture as rc
from recapture.core import registry

ROOT = Path(__file__).parents[1]

# Workers inherit this folder, so they share compiled kernels and leave the user's cache alone.
if "RECAPTURE_CACHE" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="recapture-tests-")
    os.environ["RECAPTURE_CACHE"] = _cache.name
gc.set_threshold(100_000, 20, 100)  # Tracing makes many objects, in a process that holds many.
os.environ.setdefault("RECAPTURE_WORKERS", "1")  # The tests already use every core.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:  # Commands under test would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def reference():
    """The folder of data that belong to others, and so are not in the repository."""
    folder = Path(os.environ.get("RECAPTURE_REFERENCE_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"no reference data in {folder}; set RECAPTURE_REFERENCE_DATA")
    return folder


@pytest.fixture(scope="session")
def dipper(reference):
    return rc.read(reference / "dipper.csv")


@pytest.fixture(scope="session")
def walleye():
    return rc.read(ROOT / "examples" / "walleye.csv")


@pytest.fixture(scope="session")
def three_sample():
    return rc.read(ROOT / "examples" / "three_sample.csv")


@pytest.fixture
def file(tmp_path):
    def write(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(scope="session")
def turbine(reference):
    return rc.read(reference / "turbine.dat")


@pytest.fixture(autouse=True)
def unchanged_registry():
    """What a test registers does not outlast it."""
    before = [(table, dict(table)) for table in (registry.families(), registry.components())]
    yield
    sys.modules.pop("poisson", None)  # the example plugin
    for table, entries in before:
        table.clear()
        table.update(entries)
