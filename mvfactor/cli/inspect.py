"""`mvfactor inspect`, and the reading and describing of input that the other commands share."""

from typing import Any

from mvfactor.cli import console
from mvfactor.data.backend.prepare import profile_views
from mvfactor.data.views import Views
from mvfactor.data.views.classes import count_classes, encode_classes, is_measurement
from mvfactor.errors import counted, examples
from mvfactor.output.summary import describe_input
from mvfactor.reading.load import load_views
from mvfactor.reading.tabular.columns import as_id
from mvfactor.support.flag_values import as_values


def run(inputs: list[str], reading: dict[str, Any], as_json: bool, with_evidence: bool) -> None:
    views = read(inputs, reading)
    described = describe_input(views)
    for view, profile in zip(described["views"], profile_views(views), strict=True):
        view["n_missing_samples"] = len(views) - profile.moments.n_present
        view["n_empty_cells"] = profile.moments.n_gaps
        view["evidence"] = [piece._asdict() for piece in views.evidence[view["name"]]]
    if as_json:
        console.say_json(described)
        return
    console.say(headline(views))
    rows = [["view", "features", "missing samples", "empty cells", "read as"]]
    for view in described["views"]:
        counts = (f"{view[key]:,}" for key in ("n_features", "n_missing_samples", "n_empty_cells"))
        rows.append([view["name"], *counts, view["read_as"]])
    console.say_table(rows, right=(1, 2, 3), prose=True)
    ids = "none; matched by position" if views.sample_ids is None else examples(views.sample_ids)
    console.say(f"Sample ids: {ids}")
    for name, features in zip(views.names, views.feature_names, strict=True):
        if features is not None:
            console.say(f"Features of {name}: {examples(features)}")
    for name, column in views.annotations.items():
        values, codes = encode_classes(column)
        kind = (
            "numbers"
            if is_measurement(column)
            else f"classes {examples(map(as_id, values.tolist()))}"
        )
        known = counted(int((codes >= 0).sum()), "sample")
        console.say(f"Annotation {name}: {kind}; known for {known}")
    for name, pieces in views.evidence.items() if with_evidence else ():
        console.say(f"Evidence for {name}:" + " none" * (not pieces))
        for question, reason, answer, strong in pieces:
            console.say(f"  {question}: {answer} ({reason}{'' if strong else '; weak'})")


def read(inputs: list[str], reading: dict[str, Any]) -> Views:
    views = load_views(inputs, **as_values(reading), backed=True)
    console.note(views.notices)
    return views


def headline(views: Views) -> str:
    text = f"Read {counted(len(views), 'sample')} in {counted(len(views.names), 'view')}"
    if views.labels is None:
        return f"{text}."
    return f"{text}, with {count_classes(views.labels)} classes from {views.label_origin}."
