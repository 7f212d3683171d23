"""The figures and the report of a new cohort. Its words are in `templates/cohort.html`."""

from functools import partial

from mvfactor import plots
from mvfactor.analysis.validation.findings import CohortFindings
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.side import coded
from mvfactor.output import associations, tables
from mvfactor.output.association_figures import of_cluster_tests, of_factor_tests
from mvfactor.output.cohort.summary import validation_rows
from mvfactor.output.drawings import Drawing, grouped
from mvfactor.output.methods_text import of_cohort
from mvfactor.output.pages import render_page
from mvfactor.output.summary import Summary
from mvfactor.plots.meaning import class_counts, confusion_height, draw_counts
from mvfactor.plots.validation import draw_validation


def drawings_of(found: CohortFindings) -> list[Drawing]:
    model, classes, drawings = found.model, found.classes, []
    names = (
        [f"cluster {n}" for n in range(model.n_clusters)]
        if isinstance(model, Model)
        else model.factor_names
    )
    if (judged := found.validation) is not None and judged.outcome != "unknown":
        draw = partial(draw_validation, judged, names, not isinstance(model, Model))
        drawings.append(Drawing("validation", "", min(1.3 + 0.26 * len(names), 9), draw))
    if isinstance(model, Model):
        if classes is not None:
            draw = partial(plots.plot_confusion, classes, found.placed)
            drawings.append(Drawing("confusion", "", confusion_height(classes), draw))
        return drawings + of_cluster_tests(found.placed, found.survival, found.design)
    if classes is not None and found.probabilities is not None:
        known, codes = coded(classes, model.classes)
        shape = len(known), len(model.classes)
        table = class_counts(codes, found.probabilities.argmax(axis=1), shape)
        draw = partial(draw_counts, table, known, model.classes, "predicted class")
        drawings.append(Drawing("confusion", "", confusion_height(classes), draw))
    return drawings + of_factor_tests(
        found.views, found.placed, found.tests, found.survival, found.design
    )


def _scores_text(scores: dict[str, float]) -> str:
    if "ari" not in scores:
        return tables.scores_in_words(scores)
    return (
        "The clusters match the known classes in {acc:.0%} of the samples (ARI {ari:.2f}, "
        "NMI {nmi:.2f})."
    ).format(**scores)


def render(found: CohortFindings, summary: Summary, command: str) -> str:
    """One HTML page with the drawings inside it."""
    views = found.views
    return render_page(
        "cohort.html",
        summary=summary,
        drawings=grouped(drawings_of(found)),
        command=command,
        methods=of_cohort(found),
        tests=associations.shown(found.tests, found.design),
        scores_text=found.scores and _scores_text(found.scores),
        validation_rows=validation_rows(summary),
        view_rows=[
            ["view", "features", "read as"],
            *zip(
                views.names, (f"{width:,}" for width in views.widths), views.readings, strict=True
            ),
        ],
    )
