"""A factorization as plain data, and the tables that the terminal and the report both show."""

from collections.abc import Sequence

from mvfactor.analysis.factors.pairs import FeaturePair
from mvfactor.analysis.findings import FactorFindings
from mvfactor.output.summary import Summary, describe_run
from mvfactor.output.tables import figure

_MOST_LISTED = 15  # pairs; the file has all


def summary_of(findings: FactorFindings) -> Summary:
    model, summary = findings.model, describe_run(findings)
    for view, shares, active in zip(summary["views"], model.variance, model.active, strict=True):
        view["variance_explained"] = min(float(shares.sum()), 1.0)
        view |= {"variance_by_factor": shares.tolist(), "active": active.tolist()}
    for view, weights in zip(summary["views"], model.feature_weights or (), strict=False):
        view["n_weighted"] = int(weights.any(axis=1).sum())
    summary |= {"n_factors": model.n_factors, "factors": model.factor_names}
    if model.classes:
        summary["classes"] = model.classes
    return summary


def view_detail_rows(summary: Summary) -> list[list[str]]:
    rows = [["view", "active factors", "--scale", "read as"]]
    for view in summary["views"]:
        rows.append([view["name"], str(sum(view["active"])), view["scale"], view["read_as"]])
    return rows


def factor_rows(summary: Summary, with_views: bool = True) -> list[list[str]]:
    """A dash stands where a factor is not active."""
    views, trust = summary["views"] if with_views else [], summary.get("trust")
    judged = ["signal/noise", "stability", "status"] if trust else []
    rows = [["factor", *(view["name"] for view in views), *judged]]
    for k, name in enumerate(summary["factors"]):
        row = [
            name,
            *(f"{v['variance_by_factor'][k]:.1%}" if v["active"][k] else "–" for v in views),
        ]
        if trust:
            row += [figure(trust["signal_to_noise"][k], 1), figure(trust["stability"][k])]
            row.append(trust["status"][k])
        rows.append(row)
    return rows


def pair_rows(pairs: Sequence[FeaturePair]) -> list[list[str]]:
    rows = [["feature", "other feature", "factor", "correlation"]]
    for pair in pairs[:_MOST_LISTED]:
        rows.append([*pair.titles, pair.factor, figure(pair.correlation)])
    return rows
