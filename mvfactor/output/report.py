"""The report: one HTML page with its drawings inside it, and no script."""

from itertools import groupby
from operator import attrgetter

import numpy as np

from mvfactor.analysis.outcome import Outcome
from mvfactor.analysis.scores import SCORE_TITLES
from mvfactor.errors import counted
from mvfactor.output import tables
from mvfactor.output.drawings import Drawing, grouped
from mvfactor.output.html import card, image, page, paragraph, section, side_by_side, table
from mvfactor.output.run_sections import figure_cards, notice_paragraphs, run_section, verdict_box
from mvfactor.output.summary import Summary, class_column
from mvfactor.output.tabs import tabs
from mvfactor.plots.style import shortened
from mvfactor.reading.tabular.frames import as_id

_LEAST_SURE = 10
_MOST_IN_A_TIP = 12  # annotations, as many as can colour the map
_HEADLINES = {
    "distinct": "Distinct clusters",
    "gradual": "Slices of a gradual variation",
    "none": "No structure beyond noise",
}
Drawings = dict[str, list[Drawing]]


def render(outcome: Outcome, summary: Summary, drawings: list[Drawing], command: str) -> str:
    by_kind = grouped(drawings)
    n_found, n_samples = summary["n_clusters_found"], summary["n_samples"]
    title = f"{counted(n_found, 'cluster')} of {counted(n_samples, 'sample')}"
    figures = {"method": summary["method"], "seconds": f"{summary['seconds']:.2f}"}
    figures |= {
        SCORE_TITLES[key]: f"{value:.3f}" for key, value in summary.get("scores", {}).items()
    }
    parts = [
        _verdict(outcome),
        figure_cards(figures),
        notice_paragraphs(summary),
        _map(outcome, by_kind),
        _batches(summary, by_kind),
        _levels(outcome, by_kind),
        _stability(outcome, summary, by_kind),
        _annotations(outcome, by_kind),
        _views(outcome, summary),
        _markers(outcome, by_kind),
        _evidence(outcome, by_kind),
        side_by_side(_confusion(outcome, by_kind), _least_sure(outcome)),
        run_section(summary, by_kind["convergence"], command),
    ]
    return page(title, *parts)


def _verdict(outcome: Outcome) -> str:
    if (found := outcome.assessment) is None:
        return paragraph(
            "There is no verdict on these clusters: --no-assess skipped it.", "warning"
        )
    texts = [found.verdict, tables.stability_text(found)]
    box = verdict_box(found.structure, _HEADLINES[found.structure], texts, found.warnings)
    return box + (paragraph(found.advice, "notice") if found.advice else "")


def _map(outcome: Outcome, drawings: Drawings) -> str:
    found = outcome.map
    shown = "The samples"
    if len(found.rows) < found.n_samples:
        shown = f"{len(found.rows):,} of the samples, with rare groups favoured"
    return section(
        f"Map ({found.method})",
        f"{shown}, laid out from the denoised and weighted views. The clusters only give "
        "the colours. Near samples are alike; the size of a group or a gap means little. Point at "
        "a sample, or tap it, to see which it is.",
        tabs(drawings["map"], found.layout, _tips(outcome)),
    )


def _tips(outcome: Outcome) -> list[str]:
    """For each sample on the map: its id, cluster, and what else is known of it."""
    views, rows = outcome.views, outcome.map.rows
    lowest_p_first = dict.fromkeys(test.column for test in outcome.associations or ())
    titles = [t for t in {**lowest_p_first, **views.annotations} if t in views.annotations]
    columns = [("cluster", outcome.fit.model.labels), *class_column(views).items()]
    columns += [(title, views.annotations[title]) for title in titles[:_MOST_IN_A_TIP]]
    lines = [[views.sample_ids[row] if views.sample_ids else f"sample {row}"] for row in rows]
    for title, column in columns:
        for own, value in zip(lines, column[rows].tolist(), strict=True):
            if text := as_id(value):
                own.append(f"{shortened(title)}: {shortened(text)}")
    return list(map("\n".join, lines))


def _batches(summary: Summary, drawings: Drawings) -> str:
    if (batches := summary.get("batches")) is None:
        return ""
    parts, is_corrected = [], batches["corrected"]
    for number, column in enumerate(batches["columns"]):
        name, after = column["name"], image(drawings["batches"][number])
        maps = [card(f"Map by {name}", after)]
        if is_corrected:
            before = image(drawings["batches-before"][number])
            maps = [card(f"Before, by {name}", before), card(f"After, by {name}", after)]
        make_up = card(f"Each cluster by {name}", image(drawings["make-up"][number]))
        parts += [side_by_side(*maps), side_by_side(make_up, table(tables.make_up_rows(column), 0))]
    done = (
        "Each batch's offset was removed, and the rest of this report is about the corrected data. "
        "The two maps are laid out separately."
        if is_corrected
        else "The batches show no clear offsets, so the data was left as it is."
    )
    return section(
        "Batches",
        f"{done} A cluster that comes from one batch is either a kind of sample that only this "
        "batch has, or an effect of the batch. The data alone cannot say which.",
        *parts,
    )


def _levels(outcome: Outcome, drawings: Drawings) -> str:
    if len((model := outcome.fit.model).levels) < 2:
        return ""
    rows = tables.level_rows(model.levels, model.n_clusters)
    return section(
        "Levels",
        "The samples group at more than one scale. Each cluster lies within one of the level "
        f"before it. The rest of this report is about k = {model.n_clusters}; levels.csv has the "
        "clusters of every level, and the map can show them.",
        side_by_side(image(drawings["levels"][0]), table(rows, 0)),
    )


def _stability(outcome: Outcome, summary: Summary, drawings: Drawings) -> str:
    if (found := outcome.assessment) is None:
        return section("Cluster sizes", "", image(drawings["sizes"][0]))
    rows = tables.cluster_rows(found, summary["cluster_sizes"])
    return section(
        "Stability",
        f"The method was run {counted(found.n_refits, 'more time')}, on part of the samples. A "
        "cluster's stability is its overlap with its best match there: above 0.75 it holds, and "
        "below 0.5 it dissolves. Stable clusters are solid squares in the consensus plot. Slices "
        "of a gradient can be stable too, but do not stand apart.",
        side_by_side(*map(image, drawings["consensus"]), table(rows, 0)),
    )


def _annotations(outcome: Outcome, drawings: Drawings) -> str:
    if not outcome.associations:
        return ""
    curves = [card("Kaplan–Meier curves", image(drawing)) for drawing in drawings["survival"]]
    return section(
        "Annotations",
        "These columns had no part in the fit. A q below 0.05 means that a column differs between "
        "the clusters, allowing for the number of columns. The effect runs from 0 to 1.",
        side_by_side(table(tables.association_rows(outcome.associations)), *curves),
    )


def _views(outcome: Outcome, summary: Summary) -> str:
    readings = ["read as", *outcome.views.readings]
    rows = zip(tables.view_rows(summary), readings, strict=True)
    return section(
        "Views",
        "Influence is a view's share in deciding which cluster a sample is in. The method's weight "
        "is no measure of that, since it depends on the view's scale. Agreement is the NMI between "
        "the result and k-means on that view alone. Explained is the share of the view's variance "
        "that lies between the clusters.",
        table([[*row, reading] for row, reading in rows]),
        *map(paragraph, tables.scaling_reasons(summary)),
    )


def _markers(outcome: Outcome, drawings: Drawings) -> str:
    lists = []
    for cluster, markers in groupby(outcome.explanation.markers, attrgetter("cluster")):
        rows = [
            [marker.feature, marker.view, f"{marker.effect:+.2f}", tables.figure(marker.auc)]
            for marker in markers
        ]
        lists.append(
            card(f"Cluster {cluster}", table([["feature", "view", "effect", "AUC"], *rows], 2))
        )
    if not lists:
        return ""
    return section(
        "Marker features",
        "The effect is the cluster's mean less that of the other samples, in deviations (in scaled "
        "values if the scaling ends in tfidf). The AUC is the chance that a member has a higher "
        "value than another sample. Clusters have markers even in noise, so there are no p values. "
        "markers.csv has the full table.",
        side_by_side(*(card(drawing.subject, image(drawing)) for drawing in drawings["heatmap"])),
        side_by_side(*lists),
    )


def _evidence(outcome: Outcome, drawings: Drawings) -> str:
    if (evidence := outcome.fit.model.k_evidence) is None:
        return ""
    return section(
        "Evidence for k",
        f"k = {evidence.chosen} has the highest score. The score is high when a split into k "
        "groups is the best over a wide range of resolutions (persistence), and keeps similar "
        "samples together (modularity). The best few gain by the share of the samples whose "
        "cluster a gap surrounds (apart). Two second opinions have no say: whether the split "
        "repeats on subsamples (stability), and is clearly better than one into more (eigengap).",
        side_by_side(image(drawings["k-evidence"][0]), table(tables.evidence_rows(evidence), 0)),
    )


def _confusion(outcome: Outcome, drawings: Drawings) -> str:
    if outcome.views.labels is None:
        return ""
    return section(
        "Classes against clusters",
        f"Classes from {outcome.views.label_origin}. They played no part in the fit.",
        image(drawings["confusion"][0]),
    )


def _least_sure(outcome: Outcome) -> str:
    ids, confidence, found = outcome.views.sample_ids, outcome.confidence, outcome.assessment
    rows: list[list[object]] = [["sample", "cluster", "confidence", *["stability"] * bool(found)]]
    for row in np.argsort(confidence, kind="stable")[:_LEAST_SURE]:
        values = [confidence[row], *([found.sample_stability[row]] if found else [])]
        name = row if ids is None else ids[row]
        rows.append([name, outcome.fit.model.labels[row], *map(tables.figure, values)])
    return section(
        "Samples nearest a border",
        "Confidence is 0 on the border to another cluster, and 1 for a sample as clear as its "
        "cluster's mean. It compares samples, and is as high in noise as in real clusters.",
        table(rows),
    )
