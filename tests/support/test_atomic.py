import errno
import os
import tempfile
from pathlib import Path

import pytest

from mvfactor.support import atomic
from mvfactor.support.atomic import staged


def test_a_relative_folder_is_not_taken_for_another_runs(here, monkeypatch):
    make = tempfile.mkdtemp  # from Python 3.12 it returns an absolute path
    monkeypatch.setattr(tempfile, "mkdtemp", lambda **named: str(Path(make(**named)).absolute()))
    Path("out").mkdir()
    with staged(Path("out"), alone=True) as stage:
        (stage / "file").write_text("whole")
    assert Path("out/file").read_text() == "whole"


def refuse_flock(monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EAGAIN])
def test_a_file_system_without_locks_is_written_to(here, monkeypatch, code):
    """The other run died on another machine, and left the file that is filelock's soft lock."""
    refuse_flock(monkeypatch, code)
    monkeypatch.setattr(atomic, "_LONGEST_WAIT", 0.1)
    other = Path("out/.mvfactor-other/new")
    other.mkdir(parents=True)
    (other.parent / "lock").write_text("4711\nanother-node\n")
    with staged(Path("out"), alone=True) as stage:
        (stage / "file").write_text("whole")
    assert Path("out/file").read_text() == "whole"
    assert sorted(Path("out").iterdir()) == [other.parent, Path("out/file")]
