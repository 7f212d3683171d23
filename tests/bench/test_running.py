"""Plans on real processes, with a plugin that logs its fits and can misbehave."""

import json
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest

from environments import put_on_path
from helpers import blobs, read_records

PLUGIN = """
import ctypes, os, signal, sys, time
from dataclasses import replace
from pathlib import Path
from mvfactor import Config, SolverStep, hookimpl
from mvfactor.toolkit import Uniform
from mvfactor_plugins.opmc import OPMC

class Settings(Config):
    act: str = ""
    variant: int = 0

class Act(SolverStep):
    config: Settings

    def update(self, state):
        act, seed = self.config.act, state.rng.bit_generator.seed_seq.entropy
        print("chatter")
        with open("started", "a") as log:
            log.write(f"{state.data.n_samples} {self.config.variant} {seed} {act}\\n")
        is_late = (state.data.n_samples, self.config.variant, seed) > (50, 0, 1)
        while is_late and Path("hold").exists():
            time.sleep(0.02)
        if act == "raise":
            raise RuntimeError("=no luck")
        if act == "exit":
            sys.exit(0)
        if act == "crash":
            if not (forked := os.fork()):
                time.sleep(100)
            Path("forked").write_text(str(forked))
            os._exit(3)
        if act == "killed" and Path("kill").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        if act == "hang" and Path("hang").exists():
            ctypes.PyDLL(None).sleep(600)  # holds the interpreter's lock

class Own(Uniform):
    name = "own"

@hookimpl
def mvfactor_weightings():
    return [Own]

@hookimpl
def mvfactor_methods():
    return [replace(OPMC, name="actor", setup=[Act], search=type(OPMC.search)())]
"""
COMMAND = [sys.executable, "-m", "mvfactor", "bench", "plan.toml", "--out", "o", "--jobs", "2"]
pytestmark = pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")


@pytest.fixture(autouse=True)
def plugin(here, monkeypatch):
    put_on_path(here / "site", monkeypatch, "actor", PLUGIN)
    for n in (40, 50, 60):
        views, classes = blobs(n, 3)
        np.savez(f"set{n}.npz", *views, y=classes)


def bench(*flags):
    result = subprocess.run([*COMMAND, *flags], capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    return result


def started():
    return Counter(Path("started").read_text().splitlines()) if Path("started").exists() else {}


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_killed_run_goes_on_and_repeats_no_finished_fit(how):
    plan = 'data = ["set*.npz"]\nruns = 3\n[methods.actor]\nvariant = [0, 1, 2, 3]\n'
    Path("plan.toml").write_text(plan)
    Path("hold").touch()
    # A test run in the background of a shell ignores SIGINT, and would hand that on.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(COMMAND, stderr=subprocess.DEVNULL, preexec_fn=heed) as process:
        try:
            wait_until(lambda: len(started()) == 16)
            wait_until(lambda: len(read_records("o/runs.csv")) == len(started()) - 2)
            children = psutil.Process(process.pid).children()
            process.send_signal(getattr(signal, how))
            process.wait(60)
        finally:
            process.kill()
    before = read_records("o/runs.csv")
    assert len(children) == 2
    wait_until(lambda: all(map(has_ended, children)))
    with Path("o/fits.jsonl").open("a") as journal:
        journal.write('{"format":1,"task":{"da')
    Path("hold").unlink()

    assert "14 of 36 fits are saved already" in bench().stderr
    after = read_records("o/runs.csv")
    assert len({(row["data"], row["settings"], row["seed"]) for row in after}) == len(after) == 36
    assert all(row in after for row in before)
    assert Counter(started().values()) == {1: 34, 2: 2}  # those that the signal cut off
    assert len(Path("o/fits.jsonl").read_text().splitlines()) == 37


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_plugin_that_misbehaves_costs_only_its_own_rows():
    acts = ["hang", "", "raise", "crash", "exit", "killed"]
    plan = f'data = ["set40.npz"]\nruns = 1\n[methods.actor]\nact = {acts}\n[methods.opmc]\n'
    Path("plan.toml").write_text(plan)
    Path("hang").touch()
    Path("kill").touch()
    record = json.loads(bench("--time-limit", "3", "--json").stdout)
    rows = read_records("o/runs.csv")
    assert [row["error"] for row in rows] == [
        "It passed the time limit of 3 s.",
        "",
        "It failed with RuntimeError: =no luck",
        "Its process crashed with status 3.",
        "It failed with SystemExit: 0",
        "Its process was killed, perhaps for lack of memory.",
        "",
    ]
    assert [row["nmi"] for row in rows] == ["", "1.0", "", "", "", "", "1.0"]
    assert (record["n_failed"], record["versions"]["actor"]) == (5, ["1.0"])

    with suppress(psutil.NoSuchProcess):
        assert has_ended(psutil.Process(int(Path("forked").read_text())))

    Path("hang").unlink()
    Path("kill").unlink()
    bench("--time-limit", "60")
    assert [line.split()[-1] for line, n in started().items() if n == 2] == ["hang", "killed"]
    assert sum(bool(row["error"]) for row in read_records("o/runs.csv")) == 3


def test_an_edited_plugin_runs_again_and_no_other_method_does():
    others = '[methods.opmc]\nweighting = ["uniform", "own"]'
    Path("plan.toml").write_text('data = ["set40.npz"]\nruns = 1\n[methods.actor]\n' + others)
    bench()
    before = read_records("o/runs.csv")
    Path("site/actor.py").write_text(PLUGIN.replace("chatter", "more chatter"))
    assert "changed for 2 saved fits," in bench().stderr
    assert list(started().values()) == [2]
    assert read_records("o/runs.csv")[1] == before[1]
