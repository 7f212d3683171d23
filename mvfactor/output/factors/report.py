"""What the report of a factorization shows. Its words are in `templates/factors.html`."""

from mvfactor.analysis.factors.pairs import FeaturePair
from mvfactor.analysis.findings import FactorFindings
from mvfactor.output import associations
from mvfactor.output.drawings import Drawing, grouped
from mvfactor.output.factors.summary import factor_rows, pair_rows, view_detail_rows
from mvfactor.output.methods_text import of_fit
from mvfactor.output.pages import render_page, tabs_of
from mvfactor.output.summary import Summary
from mvfactor.output.tables import scaling_reasons, view_rows


def render(
    findings: FactorFindings,
    pairs: list[FeaturePair],
    summary: Summary,
    drawings: list[Drawing],
    command: str,
) -> str:
    """One HTML page with the drawings inside it."""
    by_kind = grouped(drawings)
    return render_page(
        "factors.html",
        summary=summary,
        drawings=by_kind,
        command=command,
        factor_rows=factor_rows(summary, with_views=False),
        tests=associations.shown(findings.tests, findings.design),
        methods=of_fit(findings),
        pair_rows=pair_rows(pairs),
        score_tabs=tabs_of(by_kind["scores"]),
        view_rows=view_rows(summary),
        view_detail_rows=view_detail_rows(summary),
        scaling_reasons=scaling_reasons(summary, findings.model.method.scale),
    )
