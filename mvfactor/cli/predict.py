"""`mvfactor predict`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

from mvfactor.cli import console
from mvfactor.cli.inspect import read
from mvfactor.errors import counted
from mvfactor.output import files
from mvfactor.persistence import model_file


def run(model_path: Path, inputs: list[str], reading: dict[str, Any], out: Path | None) -> None:
    model = model_file.load(model_path / "model.npz" if model_path.is_dir() else model_path)
    used = [*inputs, reading.get("annotations")]
    with files.claimed(out, used, for_prediction=True) if out else nullcontext() as stage:
        views = read(inputs, reading, like=model)
        readings = zip(views.names, views.readings, strict=True)
        console.note(f"Read view {name!r} as: {how}." for name, how in readings)
        placement = model.place(views)
        console.notify(placement.notices)
        if stage is None:
            files.write_labels(console.as_utf8_file(), views, placement.labels)
            return
        files.write_prediction(stage, views, model.schema.names, placement)
        console.note(files.left_over(out or stage, stage))
    console.say(f"Placed {counted(len(views), 'sample')}, and wrote the results to {out}.")
