"""`mvfactor cluster` and `mvfactor factorize`: one call, and its result as text."""

import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from mvfactor.analysis.associations import Tests
from mvfactor.analysis.findings import ClusterFindings, FactorFindings
from mvfactor.analysis.statistics.design import Design
from mvfactor.cli import console
from mvfactor.cli.inspect import headline
from mvfactor.output import associations, tables
from mvfactor.output.factors import summary as of_factors
from mvfactor.output.files import REPORT
from mvfactor.output.summary import Summary, found_in_words
from mvfactor.result import Result

Found = TypeVar("Found")

_LISTED_CLUSTERS = 20  # the files have the others


def run(
    analyse: Callable[..., Result],
    show: Callable[[Any, Summary], None],
    inputs: list[str],
    flags: dict[str, Any],
) -> None:
    as_json, out = flags.pop("json", False), flags.get("out")
    result = called(analyse, inputs, **flags)
    if as_json:
        console.say_json(result.summary)
    else:
        show(result.findings, result.summary)
        console.say(
            _written_to(out, flags.get("report")) if out else "Pass --out DIR to save the results."
        )
    sys.stdout.flush()
    if result.assessment is not None:  # last, so that they are seen
        console.note(result.assessment.warnings, "Warning")


def _written_to(out: Path, has_report: bool | None) -> str:
    return f"Wrote the results to {out}." + f" Open {out / REPORT} first." * bool(has_report)


def called(function: Callable[..., Found], *args: Any, **flags: Any) -> Found:
    """With a bar for its progress, and its notices on standard error."""
    command = shlex.join(["mvfactor", *sys.argv[1:]])
    with console.progress_bar("reading") as bar:
        return function(*args, **flags, progress=bar, notify=console.notify, command=command)


def show_tests(found: Tests[Any], design: Design) -> None:
    if not found.records:
        return
    rows = associations.rows_of(listed := associations.listed(found.records))
    result = "factors" if "factor" in rows[0] else "clusters"
    n_tests = len(found.records)
    which = f" ({len(listed)} of {n_tests:,} tests, by p)" if len(listed) < n_tests else ""
    console.say(f"\nAnnotations against the {result}{which}:")
    console.say_table(rows, right=range(len(rows[0]) - 5, len(rows[0]) - 1), prose=True)
    if text := associations.design_in_words(design):
        console.say(text)


def _show_views(findings: ClusterFindings | FactorFindings, summary: Summary) -> None:
    console.say(headline(findings.views))
    console.say_table(tables.view_rows(summary), right=(1, 2), prose=True)
    for reason in tables.scaling_reasons(summary, findings.model.method.scale):
        console.say(reason)
    console.say()


def show_clusters(findings: ClusterFindings, summary: Summary) -> None:
    evidence, found = findings.model.k_evidence, findings.assessment
    _show_views(findings, summary)
    if evidence is not None:
        console.say(tables.k_in_words(evidence))
        if len(findings.model.levels) > 1:
            console.say("Other levels of resolution, from coarse to fine:")
            console.say_table(tables.level_rows(findings.model), right=range(3))
    console.say(found_in_words(summary))
    sizes = summary["cluster_sizes"]
    if found is not None and len(sizes) <= _LISTED_CLUSTERS:
        console.say_table(tables.cluster_rows(found, sizes), right=range(3))
    else:
        console.say(f"Sizes: {' '.join(map(str, sizes))}")
    if "scores" in summary:
        console.say(tables.scores_in_words(summary["scores"]))
    show_tests(findings.tests, findings.design)
    if found is not None:
        stability = tables.stability_text(found)
        console.say(f"\nVerdict: {found.structure}. {found.verdict}\n{stability}\n")


def show_factors(findings: FactorFindings, summary: Summary) -> None:
    _show_views(findings, summary)
    console.say(found_in_words(summary))
    console.say("Variance explained, where a factor is active:")
    console.say_table(of_factors.factor_rows(summary), right=range(1, len(summary["views"]) + 3))
    show_tests(findings.tests, findings.design)
    if findings.assessment is not None:
        console.say(f"\nVerdict: {findings.assessment.verdict}\n")
