"""The seconds that harmonypy takes on an atlas's principal components, without finding those.

    python examples/benchmarks/harmony_alone.py ATLAS.h5mu SECONDS.txt

`whole_command.py` runs this.
"""

import sys
import time
from pathlib import Path

import mudata
from atlas_peers import scanpy_components
from harmonypy import run_harmony


def main(atlas: str, out: str) -> None:
    cells = mudata.read_h5mu(atlas)
    points, start = scanpy_components(cells), time.perf_counter()
    run_harmony(points, cells.obs, "donor", verbose=False)
    Path(out).write_text(f"{time.perf_counter() - start:.1f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
