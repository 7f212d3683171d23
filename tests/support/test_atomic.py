import tempfile
from pathlib import Path

from mvfactor.support.atomic import staged


def test_a_relative_folder_is_not_taken_for_another_runs(here, monkeypatch):
    make = tempfile.mkdtemp  # from Python 3.12 it returns an absolute path
    monkeypatch.setattr(tempfile, "mkdtemp", lambda **named: str(Path(make(**named)).absolute()))
    Path("out").mkdir()
    with staged(Path("out"), alone=True) as stage:
        (stage / "file").write_text("whole")
    assert Path("out/file").read_text() == "whole"
