"""The report of a factorization: one HTML page with its drawings inside it."""

from mvfactor.analysis.factors.outcome import FactorOutcome
from mvfactor.errors import counted
from mvfactor.output.drawings import Drawing, grouped
from mvfactor.output.factors.summary import association_rows, factor_rows, view_rows
from mvfactor.output.html import card, image, page, paragraph, section, side_by_side, table
from mvfactor.output.run_sections import figure_cards, notice_paragraphs, run_section, verdict_box
from mvfactor.output.summary import Summary
from mvfactor.output.tables import scaling_reasons
from mvfactor.output.tabs import tabs

Drawings = dict[str, list[Drawing]]


def render(outcome: FactorOutcome, summary: Summary, drawings: list[Drawing], command: str) -> str:
    by_kind = grouped(drawings)
    return page(
        f"{counted(summary['n_factors'], 'factor')} of {counted(summary['n_samples'], 'sample')}",
        _verdict(outcome),
        figure_cards({"method": summary["method"], "seconds": f"{summary['seconds']:.2f}"}),
        notice_paragraphs(summary),
        _variance(summary, by_kind),
        _annotations(outcome, by_kind),
        section(
            "Scores",
            "Each point is a sample. An annotation is shown on the two factors that go with it "
            "most. factors.csv has all scores.",
            tabs(by_kind["scores"]),
        ),
        _features(outcome, by_kind),
        _views(outcome, summary),
        run_section(summary, by_kind["convergence"], command),
    )


def _verdict(outcome: FactorOutcome) -> str:
    if (found := outcome.assessment) is None:
        return paragraph("There is no verdict on these factors: --no-assess skipped it.", "warning")
    n_believed = sum(found.believed)
    kind = "distinct" if all(found.believed) else "gradual" if n_believed else "none"
    headline = f"{counted(n_believed, 'factor') if n_believed else 'No factor'} to believe"
    return verdict_box(kind, headline, [found.verdict], found.warnings)


def _variance(summary: Summary, drawings: Drawings) -> str:
    text, parts = "Each factor's share of each view's variance, blank where it is not active.", []
    if trust := summary.get("trust"):
        text += (
            " A factor is believed if its signal exceeds noise (above 1), it comes back in "
            f"{counted(trust['n_refits'], 'refit')} on {trust['refit_samples']:,} of the samples "
            "(a stability of 0.8 or more), and it does not just follow their totals or gaps."
        )
        parts.append(table(factor_rows(summary, with_views=False)))
    return section("Factors and views", text, side_by_side(image(drawings["variance"][0]), *parts))


def _annotations(outcome: FactorOutcome, drawings: Drawings) -> str:
    if not outcome.associations:
        return ""
    curves = (card(f"Survival by thirds of {d.subject}", image(d)) for d in drawings["survival"])
    return section(
        "Annotations",
        "These columns had no part in the fit. A q below 0.05 means that a factor goes with a "
        "column, allowing for the number of pairs. The effect is a correlation of ranks, or for "
        "survival the hazard ratio (HR) for one deviation of the factor. associations.csv has "
        "every test.",
        side_by_side(card("q values", image(drawings["associations"][0])), *curves),
        table(association_rows(outcome.associations)),
    )


def _features(outcome: FactorOutcome, drawings: Drawings) -> str:
    if not drawings["loadings"]:
        return ""
    titles = dict(zip(outcome.model.factor_names, outcome.model.factor_names, strict=True))
    if outcome.assessment is not None:
        pairs = zip(titles, outcome.assessment.status, strict=True)
        titles = {name: f"{name} ({status})" for name, status in pairs}
    return section(
        "Top features",
        "By how many of its deviations a feature moves when the factor rises by one of its own. "
        "Each view in which the factor is active has a turn. loadings.csv has every feature and "
        "factor.",
        side_by_side(*(card(titles[d.subject], image(d)) for d in drawings["loadings"])),
    )


def _views(outcome: FactorOutcome, summary: Summary) -> str:
    rows = zip(view_rows(summary), ["read as", *outcome.views.readings], strict=True)
    return section(
        "Views",
        "The factors that are active in each, and the share of its scaled variance that they "
        "explain together.",
        table([[*row, reading] for row, reading in rows]),
        *map(paragraph, scaling_reasons(summary)),
    )
