"""Time and peak memory of `mvfactor inspect` on CSV files with 50 rows and very many columns.

The peer is `numpy.loadtxt`, the quickest reader of such a file, which is told its layout.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import print_machine, print_table

N_ROWS = 50
KINDS = {
    "two decimals": [f"{number / 100:.2f}" for number in range(101)],
    "six decimals": [f"{number / 1e6:.6f}" for number in range(1_000_000)],
    "0, 1 or 2": ["0", "1", "2"],
}
TABLES = [("two decimals", 100_000), ("two decimals", 400_000), *((k, 850_000) for k in KINDS)]
LOADTXT = (
    "import sys, numpy; "
    "numpy.loadtxt(sys.argv[1], delimiter=',', skiprows=1, usecols=range(1, int(sys.argv[2]) + 1))"
)


def write_table(path: Path, kind: str, width: int) -> None:
    rng, cells = np.random.default_rng(0), np.array(KINDS[kind], object)
    with path.open("w") as file:
        print("sample", *(f"cg{number:08}" for number in range(width)), sep=",", file=file)
        for row in range(N_ROWS):
            print(f"S{row:03}", ",".join(rng.choice(cells, width)), sep=",", file=file)


def run(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak megabytes of a new Python process, on Linux."""
    start = time.perf_counter()
    child = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed.")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    print_machine()
    rows = []
    for kind, width in TABLES:
        with tempfile.TemporaryDirectory() as folder:
            write_table(path := Path(folder) / "wide.csv", kind, width)
            size = path.stat().st_size / 1e6
            seconds, peak = run("-m", "mvfactor", "inspect", path)
            peer = run("-c", LOADTXT, path, width)[0]
        figures = (f"{seconds:.1f}", f"{seconds / peer:.1f}", f"{peak:,.0f}", f"{peak / size:.1f}")
        rows.append([f"{width:,}", kind, f"{size:.0f}", *figures])
    header = ["columns", "values", "MB", "seconds", "× loadtxt", "peak MB", "× file"]
    print_table("Wide tables", header, rows)


if __name__ == "__main__":
    main()
