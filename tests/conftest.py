import gc
import os
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

# The workers and the commands that they start inherit these. A worker's own conftest would be too
# late, since some of pytest's plugins load NumPy. The workers fill the cores, so idle threads must
# not spin on them, and glibc is to keep freed memory for the next test.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("MALLOC_TOP_PAD_", str(2**26))
# Many tests start the command, and each start would otherwise compile the whole source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# These test the work that threads share out. test_threads.py compares whole analyses.
WITH_THREADS = (
    "data/backend/",
    "fit/test_guesses.py",
    "output/test_csv_writer.py",
    "reading/test_on_disk.py",
    "reading/test_text.py",
    "structure/test_nearest.py",
    "structure/test_picture.py",
    "structure/test_prototypes.py",
    "support/",
    "test_pipeline.py",
)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    from mvfactor.cli import tune_interpreter

    gc.freeze()  # the imported libraries live to the end, and need not be swept again and again
    tune_interpreter()


@pytest.fixture(scope="session", autouse=True)
def _trials_are_remembered():
    """Every fit of the same views would measure the same alternative scalings again."""
    from mvfactor.structure import clarity
    from sharing import remembering

    with patch.object(clarity, "_along", remembering(vars(clarity)["_along"])):
        yield


@pytest.fixture(scope="module", autouse=True)
def _threads(request):
    """The workers fill the cores, so most tests take one. A new process still has all."""
    import scipy.linalg  # noqa: F401, since only loaded libraries are limited

    is_threaded = request.node.nodeid.removeprefix("tests/").startswith(WITH_THREADS)
    with threadpool_limits(2 if is_threaded else 1, "blas"):
        yield


@pytest.fixture(autouse=True)
def _any_terminal(monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("MVFACTOR_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("MVFACTOR_DATA does not name the folder of public data sets")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def public_set(request):
    """Loads a path within MVFACTOR_DATA. Without that folder, a benchmark set is downloaded."""
    from mvfactor import InputError, load_views

    def load(path):
        if os.environ.get("MVFACTOR_DATA") or not path.startswith("benchmark/"):
            return load_views(request.getfixturevalue("public_data") / path)
        try:
            return load_views(f"benchmark:{Path(path).stem}")
        except InputError as error:
            if "could not be downloaded" not in str(error):
                raise
            pytest.skip(str(error))

    return load


@pytest.fixture(scope="session")
def handwritten(public_set):
    return public_set("benchmark/Handwritten.mat")


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
