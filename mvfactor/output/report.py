"""What the report of a clustering shows. Its words are in `templates/clusters.html`."""

from collections import defaultdict

import numpy as np

from mvfactor.analysis.associations import class_column
from mvfactor.analysis.findings import ClusterFindings, Details, Illustration
from mvfactor.analysis.markers import Marker
from mvfactor.analysis.scores import SCORE_TITLES
from mvfactor.output import associations, tables
from mvfactor.output.drawings import Drawing, grouped
from mvfactor.output.methods_text import of_fit
from mvfactor.output.pages import render_page, tabs_of
from mvfactor.output.summary import Summary
from mvfactor.plots.style import shortened
from mvfactor.reading.tabular.columns import as_id
from mvfactor.support.arrays import Array

_LEAST_SURE = 10
_MOST_IN_A_TIP = 12  # annotations, as many as can colour the map


def render(
    findings: ClusterFindings,
    details: Details,
    illustration: Illustration,
    summary: Summary,
    drawings: list[Drawing],
    command: str,
) -> str:
    """One HTML page with the drawings inside it."""
    model, views, by_kind = findings.model, findings.views, grouped(drawings)
    found, evidence = findings.assessment, model.k_evidence
    shown = illustration.map
    batch_columns = summary["batches"]["columns"] if summary.get("batches") else []
    return render_page(
        "clusters.html",
        summary=summary,
        drawings=by_kind,
        command=command,
        score_titles=SCORE_TITLES,
        stability_text=tables.stability_text(found) if found else None,
        map_method=shown.method,
        n_mapped=len(shown.rows),
        map_tabs=tabs_of(by_kind["map"], shown.layout, _tips(findings, shown.rows)),
        make_up_rows=list(map(tables.make_up_rows, batch_columns)),
        level_rows=tables.level_rows(model),
        level_marker_rows={k: _marker_rows(own) for k, own in illustration.other_markers.items()},
        cluster_rows=tables.cluster_rows(found, summary["cluster_sizes"]) if found else None,
        tests=associations.shown(findings.tests, findings.design),
        methods=of_fit(findings),
        view_rows=tables.view_rows(summary),
        view_detail_rows=tables.view_detail_rows(summary),
        scaling_reasons=tables.scaling_reasons(summary, model.method.scale),
        marker_rows=_marker_rows(illustration.explanation.markers),
        k_in_words=evidence and tables.k_in_words(evidence),
        evidence_rows=tables.evidence_rows(evidence) if evidence else None,
        label_origin=views.label_origin,
        least_sure_rows=_least_sure_rows(findings, details.confidence),
    )


def _tips(findings: ClusterFindings, rows: Array) -> list[str]:
    """For each sample on the map: its id, cluster, and what else is known of it."""
    views = findings.views
    lowest_p_first = dict.fromkeys(test.column for test in findings.tests.records or ())
    titles = [t for t in {**lowest_p_first, **views.annotations} if t in views.annotations]
    columns = [("cluster", findings.model.labels), *class_column(views).items()]
    columns += [(title, views.annotations[title]) for title in titles[:_MOST_IN_A_TIP]]
    lines = [[views.sample_ids[row] if views.sample_ids else f"sample {row}"] for row in rows]
    for title, column in columns:
        for own, value in zip(lines, column[rows].tolist(), strict=True):
            if text := as_id(value):
                own.append(f"{shortened(title)}: {shortened(text)}")
    return list(map("\n".join, lines))


def _marker_rows(markers: list[Marker]) -> dict[object, list[list[str]]]:
    """A table for each cluster that has markers."""
    header = ["feature", "view", "effect", "AUC", "log₂ FC", "detected"]
    rows = defaultdict[object, list[list[str]]](lambda: [header])
    for marker in markers:
        figures = f"{marker.effect:+.2f}", tables.figure(marker.auc), _change(marker)
        shares = (marker.share, marker.share_others)
        detected = " / ".join("–" if share is None else f"{share:.0%}" for share in shares)
        rows[marker.cluster].append([marker.feature, marker.view, *figures, detected])
    return rows


def _change(marker: Marker) -> str:
    if marker.log2_fold_change is not None:
        return f"{marker.log2_fold_change:+.1f}"
    if marker.mean is None or marker.mean_others is None:
        return "–"
    return f"Δ {marker.mean - marker.mean_others:+.2g}"


def _least_sure_rows(findings: ClusterFindings, confidence: Array | None) -> list[list[object]]:
    if confidence is None:
        return []
    ids, found = findings.views.sample_ids, findings.assessment
    rows: list[list[object]] = [["sample", "cluster", "confidence", *["stability"] * bool(found)]]
    for row in np.argsort(confidence, kind="stable")[:_LEAST_SURE]:
        values = [confidence[row], *([found.sample_stability[row]] if found else [])]
        name = row if ids is None else ids[row]
        rows.append([name, findings.model.labels[row], *map(tables.figure, values)])
    return rows
