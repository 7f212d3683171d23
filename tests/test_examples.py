import re
import subprocess
import sys

import pytest

from helpers import ROOT


@pytest.mark.parametrize("name", ["quick_start", "grid_search", "on_dask"])
def test_an_example_runs_and_clusters_well(name, here):
    command = [sys.executable, ROOT / "examples" / f"{name}.py"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert float(re.search(r"NMI\D*([\d.]+)", output)[1]) > 0.65
