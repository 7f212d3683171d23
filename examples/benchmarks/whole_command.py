"""The time and peak memory of whole commands, from the file to the results, beside their peers.

    python examples/benchmarks/whole_command.py [--only race,growth] [--scratch DIR]

It makes its own atlases (`make_atlas.py`), and needs [dask,mudata], scranpy, scanpy, igraph and
harmonypy. A million cells need 13 GB of disk. It runs on Linux and macOS.
"""

import argparse
import compileall
import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import h5py
import numpy as np
from measure import print_machine, print_table

import mvfactor
import mvfactor_plugins
from mvfactor.toolkit import adjusted_rand_index

HERE = Path(__file__).parent
METHODS = ("aimc", "aimc-spectral")
AUTO = "default, -k auto"  # as for a file without known classes
MVFACTOR = (sys.executable, "-m", "mvfactor", "cluster")
N_TYPES = 24
DONOR_EFFECT = 0.3
ENVIRONMENT = dict(os.environ)  # starting a Dask cluster sets variables that slow later commands


@dataclass(frozen=True)
class Run:
    seconds: float
    gigabytes: float
    """The peak of resident memory."""
    temporary_gigabytes: float
    """The most that it had in temporary files. It is 0 where the system does not show those."""


def in_temporary_files(pid: int) -> int:
    """Bytes in the open files that have no name, apart from the process's own output."""
    total = 0
    for link in Path(f"/proc/{pid}/fd").glob("*"):
        with suppress(OSError):
            found = link.stat()
            total += found.st_size if int(link.name) > 2 and not found.st_nlink else 0
    return total


def run(*command: object) -> Run:
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log, env=ENVIRONMENT)
        temporary = 0
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            with suppress(OSError):
                temporary = max(temporary, in_temporary_files(process.pid))
            time.sleep(0.02)
        _, status, usage = ended
        seconds, process.returncode = time.perf_counter() - start, status
        if status:
            log.seek(0)
            sys.exit(f"{command} failed:\n{log.read()}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Run(seconds, peak / 1e9, temporary / 1e9)


class Bench:
    def __init__(self, args: argparse.Namespace, folder: Path) -> None:
        self.args, self.folder = args, folder
        self.out = folder / "out"
        self.out.mkdir()

    def atlas(self, n_cells: int, effect: float = 0) -> Path:
        name = f"atlas-{n_cells}-{effect}-{self.args.seed}.h5mu"
        path = Path(self.args.scratch or self.folder, name)
        if not path.exists():
            options = ("--seed", self.args.seed, "--donor-effect", effect)
            run(sys.executable, HERE / "make_atlas.py", path, n_cells, *options)
            os.sync()  # or the first command would share the disk with the writing of this file
        return path

    def cluster(
        self, name: str, n_cells: int, *more: object, effect: float = 0
    ) -> tuple[Run, np.ndarray]:
        """By a method of ours or by a peer, with as much of the file in the page cache as fits."""
        path = self.atlas(n_cells, effect)
        labels = (self.folder if name in self.args.peers else self.out) / "labels.csv"
        with path.open("rb") as file:
            while file.read(2**24):
                pass
        if name == AUTO:
            found = run(*MVFACTOR, path, "-k", "auto", "--out", self.out, *more)
        elif name in METHODS:
            found = run(*MVFACTOR, path, "-k", N_TYPES, "--method", name, "--out", self.out, *more)
        else:
            found = run(self.args.peer_python, HERE / "atlas_peers.py", name, path, labels)
        with labels.open(newline="") as file:
            return found, np.array([int(row["cluster"]) for row in csv.DictReader(file)])

    def ari(self, n_cells: int, labels: np.ndarray) -> str:
        with h5py.File(self.atlas(n_cells)) as file:
            return f"{adjusted_rand_index(file['obs/cell_type/codes'][()], labels):.3f}"

    def race(self) -> None:
        for n_cells in self.args.cells:
            names, rows = [AUTO, *self.args.methods, *self.args.peers], []
            # Turns alternate, so that a slow spell of the machine falls on all.
            turns = [[self.cluster(name, n_cells) for name in names] for _ in range(self.args.runs)]
            by_name = dict(zip(names, zip(*turns, strict=True), strict=True))
            seconds = {n: median(r.seconds for r, _ in runs) for n, runs in by_name.items()}
            for name, runs in by_name.items():
                speed_up = seconds[self.args.peers[0]] / seconds[name]
                peak, labels = max(r.gigabytes for r, _ in runs), runs[0][1]
                figures = [f"{seconds[name]:.1f}", f"{speed_up:.2f}×", f"{peak:.2f}"]
                found = [self.ari(n_cells, labels), len(np.unique(labels))]
                rows.append([f"{n_cells:,}", name, *figures, *found])
            header = ["cells", "command", "seconds", "speed-up", "peak GB", "ARI", "clusters"]
            print_table(f"Speed-ups are over {self.args.peers[0]}", header, rows)

    def growth(self) -> None:
        small, large, rows = self.args.largest // 10, self.args.largest, []
        for method in (AUTO, *self.args.methods):
            (first, _), (second, labels) = (self.cluster(method, n) for n in (small, large))
            times = [f"{first.seconds:.1f}", f"{second.seconds:.1f}"]
            growth, peak = f"{second.seconds / first.seconds:.1f}×", f"{second.gigabytes:.2f}"
            temporary = f"{second.temporary_gigabytes:.2f}"
            rows.append([method, *times, growth, peak, temporary, self.ari(large, labels)])
        sizes = [f"seconds, {n:,} cells" for n in (small, large)]
        print_table("Growth", ["method", *sizes, "growth", "peak GB", "temporary GB", "ARI"], rows)

    def dask(self) -> None:
        from distributed import LocalCluster

        n_cells, rows = self.args.largest // 10, []
        settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        for method in (AUTO, *self.args.methods):
            here, labels = self.cluster(method, n_cells)
            with LocalCluster(n_workers=2, **settings) as cluster:
                there, others = self.cluster(
                    method, n_cells, "--scheduler", cluster.scheduler_address
                )
            times = [f"{here.seconds:.1f}", f"{there.seconds:.1f}"]
            rows.append([method, *times, np.count_nonzero(labels != others)])
        header = ["method", "one process", "two workers", "labels that differ"]
        print_table(f"Seconds for {n_cells:,} cells", header, rows)

    def donors(self) -> None:
        n_cells, rows = max(self.args.cells), []
        variants = [(0, ()), (DONOR_EFFECT, ()), (DONOR_EFFECT, ("--batch", "donor"))]
        for method in METHODS:
            # The difference of two times is wanted, so turns alternate and the quickest counts.
            turns = [
                [self.cluster(method, n_cells, *flags, effect=effect) for effect, flags in variants]
                for _ in range(self.args.runs)
            ]
            for (effect, flags), runs in zip(variants, zip(*turns, strict=True), strict=True):
                found, labels = min(runs, key=lambda each: each[0].seconds)
                figures = [f"{found.seconds:.1f}", f"{found.gigabytes:.2f}"]
                rows.append(
                    [" ".join([method, *flags]), effect, *figures, self.ari(n_cells, labels)]
                )
        path, timed = self.atlas(n_cells, DONOR_EFFECT), self.out / "seconds.txt"
        run(self.args.peer_python, HERE / "harmony_alone.py", path, timed)
        rows.append(["harmonypy alone", DONOR_EFFECT, timed.read_text(), "", ""])
        header = ["command", "donor effect", "seconds", "peak GB", "ARI"]
        print_table(f"{n_cells:,} cells from 8 donors", header, rows)

    def factors(self) -> None:
        largest, rows = max(self.args.cells), []
        for n_cells in (largest // 4, largest // 2, largest):
            clustered = self.cluster(METHODS[0], n_cells)[0]
            found = run(*MVFACTOR[:-1], "factorize", self.atlas(n_cells), "--out", self.out)
            trust = json.loads((self.out / "summary.json").read_text("utf-8"))["trust"]
            times = [f"{clustered.seconds:.1f}", f"{found.seconds:.1f}"]
            ratio, peak = f"{found.seconds / clustered.seconds:.2f}×", f"{found.gigabytes:.2f}"
            counts = [len(trust["believed"]), sum(trust["believed"])]
            rows.append([f"{n_cells:,}", *times, ratio, peak, *counts])
        header = ["cells", "`cluster`", "`factorize`", "ratio", "peak GB", "factors", "believed"]
        print_table("Seconds for factors", header, rows)

    def views(self) -> None:
        rng, rows = np.random.default_rng(self.args.seed), []
        classes = rng.integers(5, size=500)
        for n_views in (20, 200):
            (folder := self.folder / f"views-{n_views}").mkdir()
            for view in range(n_views):
                centres = 0.7 * rng.standard_normal((5, 20))
                np.save(folder / f"view{view}.npy", rng.normal(centres[classes]))
            runs = [run(*MVFACTOR, folder, "--out", self.out) for _ in range(self.args.runs)]
            seconds, peak = median(r.seconds for r in runs), max(r.gigabytes for r in runs)
            rows.append([n_views, f"{seconds:.1f}", f"{peak:.2f}"])
        print_table("Views of 20 features and 500 samples", ["views", "seconds", "peak GB"], rows)

    def small(self) -> None:
        variants = (["--no-assess"], [], ["--report", "--out", self.out])
        turns = [
            [run(*MVFACTOR, "demo:digits", *flags).seconds for flags in variants]
            for _ in range(self.args.runs)
        ]
        times = np.median(turns, axis=0)
        names = ["with `--no-assess`", "as it is", "with `--report`"]
        rows = [[n, f"{t:.1f}", f"{t / times[0]:.2f}×"] for n, t in zip(names, times, strict=True)]
        print_table("The demo", ["`cluster demo:digits`", "seconds", "ratio"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only",
        default="small,views,race,donors,factors,dask,growth",
        help="sections, with commas",
    )
    parser.add_argument("--cells", type=int, nargs="+", default=[3000, 20_000, 100_000])
    parser.add_argument("--largest", type=int, default=1_000_000, help="cells, for the growth")
    parser.add_argument("--methods", nargs="*", default=METHODS, help="to run with k = 24 too")
    parser.add_argument("--peers", nargs="+", default=["scranpy", "scanpy"])
    parser.add_argument("--peer-python", default=sys.executable, help="one that has the peers")
    parser.add_argument("--runs", type=int, default=3, help="turns for each median")
    parser.add_argument("--seed", type=int, default=0, help="that of the atlases")
    parser.add_argument("--scratch", type=Path, help="a folder that keeps the atlases")
    args = parser.parse_args()
    print_machine()
    for package in (mvfactor, mvfactor_plugins):  # as pip does, which it has for the peers
        compileall.compile_dir(Path(package.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory(dir=args.scratch) as folder:
        bench = Bench(args, Path(folder))
        for section in args.only.split(","):
            getattr(bench, section)()


if __name__ == "__main__":
    main()
