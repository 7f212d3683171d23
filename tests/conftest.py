import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

if "PYTEST_XDIST_WORKER" in os.environ:
    # The workers fill the cores, and idle BLAS threads would spin on them.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")

# Many tests start the command, and each start would otherwise compile the whole source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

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
    gc.freeze()  # the imported libraries live to the end, and need not be swept again and again
    gc.set_threshold(50_000)  # as the command does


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
