"""A paragraph for a paper's methods. Every sentence is made from what the run has recorded."""

import inspect
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from typing import Any

from mvfactor.analysis.associations import Tests
from mvfactor.analysis.findings import Findings
from mvfactor.analysis.statistics.design import Design
from mvfactor.analysis.validation.findings import CohortFindings
from mvfactor.core.registry.settings import given_settings
from mvfactor.data.views import Views
from mvfactor.data.views.classes import count_classes
from mvfactor.errors import counted
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.models.factors import FactorModel
from mvfactor.fit.models.fitted import Fitted
from mvfactor.output.preparation import steps_in_words

_SOURCES = {
    "bh": 'Benjamini and Hochberg, "Controlling the false discovery rate", JRSS B, 1995.',
    "cox": 'Cox, "Regression models and life-tables", JRSS B, 1972.',
    "hennig": 'Hennig, "Cluster-wise assessment of cluster stability", Computational Statistics & '
    "Data Analysis, 2007.",
    "signs": 'Dobriban, "Permutation methods for factor analysis and PCA", Annals of Statistics, '
    "2020.",
}
_TESTS = {
    "spearman": "Spearman's correlation",
    "kruskal-wallis": "the Kruskal–Wallis test",
    "chi-square": "the chi-square test",
    "fisher": "Fisher's exact test",
    "linear": "linear regression (F test)",
    "logistic": "logistic regression (likelihood-ratio test)",
    "pillai": "Pillai's trace in a linear model",
    "shares": "a test of each cluster's share of a subject's samples, corrected for the clusters",
    "log-rank": "the log-rank test",
    "cox": "Cox regression (likelihood-ratio test)",
}
_MOST_NAMED = 8  # views; more are only counted


class _References(list[str]):
    def mark(self, source: str) -> str:
        """What cites it in the text."""
        self += [source] * (source not in self)
        return f" [{self.index(source) + 1}]"

    def after(self, sentences: Iterable[str]) -> str:
        paragraph = " ".join(sentences)
        listed = "".join(f"[{number}] {source}\n" for number, source in enumerate(self, 1))
        return f"{paragraph}\n" + f"\n{listed}" * bool(self)


def of_fit(findings: Findings[Any, Any, Any]) -> str:
    model, cited = findings.model, _References()
    return cited.after(
        [
            f"We analysed {_samples(findings.views, findings.design)} with {_program()}.",
            *_preparation(model, findings.views),
            *_missing_values(model, findings.views_with_gaps),
            *_corrections(model),
            *_method(model, findings.views, cited),
            *_judgement(model, findings.assessment, findings.design, cited),
            *_tests(findings.tests, findings.design, _noun(model), cited),
            *[
                "Markers were ranked by the standardised difference between a cluster and the "
                "other samples."
            ]
            * isinstance(model, Model),
        ]
    )


def of_cohort(found: CohortFindings) -> str:
    model, cited = found.model, _References()
    sentences = [
        f"We applied the model, which {_method_name(model, cited)} had fitted on "
        f"{counted(model.n_samples, 'sample')}, to {_samples(found.views, found.design)} with "
        f"{_program()}. They were scaled as the fitted samples had been, with no new fit."
    ]
    if lacking := found.lacking_views:
        sentences.append(
            f"The cohort lacked {_listed(lacking)}, and was placed by the other views."
        )
    if model.covariates is not None and (removed := model.covariates.removed):
        sentences.append(
            f"The fitted effect of {_listed(term.title for term in removed)} was removed."
        )
        sentences += _estimated(model.covariates.n_estimated(found.views))
    if found.cohort.is_mapped:
        sentences.append(
            "An offset was removed from each batch, to align it with the fitted samples."
        )
    if found.validation is not None and found.validation.outcome != "unknown":
        sentences.append(
            "To check a cluster, we assigned the samples by half of the markers, and measured them "
            "on the other half. It counted as found again if they clearly resembled it there, or "
            "if they formed a separate group at the fitted cluster's position."
            if isinstance(model, Model)
            else "A factor counted as found again if the new data varied more along its loadings "
            "than along the same loadings with random signs, once the other factors were removed."
        )
    if found.scores is not None:
        what = "clusters" if found.probabilities is None else "predicted classes"
        sentences.append(f"We compared the {what} with the samples' known classes.")
    return cited.after([*sentences, *_tests(found.tests, found.design, _noun(model), cited)])


def _program() -> str:
    return f"mvfactor {version('mvfactor')}"


def _noun(model: Fitted) -> str:
    return "clusters" if isinstance(model, Model) else "factors"


def _listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def _samples(views: Views, design: Design) -> str:
    text = counted(len(views), "sample")
    if design.subjects is not None:
        text += f" from {counted(design.subjects.count, 'subject')}"
    each = (
        f"{name}, {counted(width, 'feature')}"
        for name, width in zip(views.names, views.widths, strict=True)
    )
    named = f" ({'; '.join(each)})" * (len(views.names) <= _MOST_NAMED)
    return f"{text} in {counted(len(views.names), 'view')}{named}"


def _preparation(model: Fitted, views: Views) -> Iterator[str]:
    alike = defaultdict[str, list[str]](list)
    for name, scaling in zip(model.schema.names, model.scalings, strict=True):
        alike[", then ".join(steps_in_words(scaling, model))].append(name)
    for how, names in alike.items():
        yield f"The values of {_views(names)} were {how}."
    if any(has is not None and not has.all() for has in views.present):
        yield "A sample that lacked a view was assigned by its other views."
    if model.n_outliers:
        yield f"We left {counted(model.n_outliers, 'outlier')} out of the fit until the end."


def _missing_values(model: Fitted, names: list[str]) -> Iterator[str]:
    if names:
        is_skipped = model.method.promises.empty_cells
        fate = "left out of the fit" if is_skipped else "replaced by their feature's mean"
        yield f"Missing values in {_views(names)} were {fate}."


def _views(names: list[str]) -> str:
    return _listed(names) if len(names) <= _MOST_NAMED else counted(len(names), "view")


def _corrections(model: Fitted) -> Iterator[str]:
    if (covariates := model.covariates) is not None:
        if covariates.removed:
            removed = _listed(term.title for term in covariates.removed)
            yield f"We regressed {removed} out of every feature by least squares."
            yield from _estimated(covariates.n_estimated())
        if idle := [term.title for term in covariates.terms if term not in covariates.removed]:
            yield f"No feature followed {_listed(idle)} beyond chance, so it was not removed."
    if (batches := model.batches) is not None:
        yield (
            f"We removed an offset for each batch of {_listed(batches.names)}, estimated so as to "
            "allow for differences in the batches' composition."
            if batches.fitted.is_active
            else f"The batches of {_listed(batches.names)} had no clear offsets, and were left so."
        )


def _estimated(counts: dict[str, int]) -> Iterator[str]:
    for title, count in counts.items():
        yield f"We estimated {title} from the features for {counted(count, 'sample')} without it."


def _method_name(model: Fitted, cited: _References) -> str:
    """With the method's citation, which is the last paragraph of its description."""
    last = " ".join(inspect.cleandoc(model.method.description or "").split("\n\n")[-1].split())
    mark = cited.mark(last) if re.search(r"\b(19|20)\d\d\b", last) else ""
    return f"the method {model.method.name}{mark}"


def _method(model: Model | FactorModel, views: Views, cited: _References) -> Iterator[str]:
    given = {**given_settings(model.arguments.params), "seed": model.arguments.random_state}
    settings = ", ".join(f"{k} = {v}" for k, v in given.items() if isinstance(v, str | int | float))
    how = f"with {_method_name(model, cited)}" + f" ({settings})" * bool(settings)
    if isinstance(model, FactorModel):
        yield f"We fitted {counted(model.n_factors, 'factor')} {how}."
        is_given = model.arguments.rank is not None
        origin = "set by the number of classes" if model.classes else "estimated from the data"
        yield f"Their number was {'fixed in advance' if is_given else origin}."
    else:
        yield f"We grouped the samples into {counted(model.n_clusters, 'cluster')} {how}."
        if model.k_evidence is None:
            is_of_classes = count_classes(views.labels) == model.n_clusters
            origin = "that of the known classes" if is_of_classes else "fixed in advance"
            yield f"Their number was {origin}."
        elif model.viewed_from is None:
            yield "Their number was chosen from the data, by its nearest-neighbour graph."
        else:
            yield f"They are one level of a hierarchy, whose best level had {model.fitted_k}."
    if any((values != -1).any() for values in model.side.values.values()):  # −1 is no class
        yield f"The fit was guided by {_listed(model.side.given_as.values())}."


def _judgement(model: Fitted, judged: Any, design: Design, cited: _References) -> Iterator[str]:
    if judged is None:
        return
    left_out = "subjects" if design.subjects else "samples"
    refits = f"{counted(judged.n_refits, 'refit')}, each without some of the {left_out}"
    if isinstance(model, Model):
        if judged.n_refits:
            yield f"Stability was measured in {refits}{cited.mark(_SOURCES['hennig'])}."
        yield "The clusters counted as distinct if few samples lay near the borders between them."
    elif judged.accuracy is not None:
        yield f"The factors and the accuracy were judged on the samples left out of {refits}."
    else:
        yield (
            "A factor counted as real if it was stronger than those of the same data with random "
            f"signs{cited.mark(_SOURCES['signs'])}"
            + f", and was reproduced in {refits}" * bool(judged.n_refits)
            + "."
        )


def _tests(tests: Tests[Any], design: Design, noun: str, cited: _References) -> Iterator[str]:
    if not (records := tests.records):
        return
    kinds = sorted({test.test for test in records}, key=list(_TESTS).index)
    names = [
        _TESTS[kind] + (cited.mark(_SOURCES["cox"]) if kind == "cox" else "") for kind in kinds
    ]
    n_tests = sum(not design.is_subject(test.column) for test in records) or len(records)
    n_columns = len({test.column for test in records})
    yield f"We tested the {noun} against {counted(n_columns, 'variable')}, with {_listed(names)}."
    if tests.hazard_ratios:
        yield f"Each cluster's hazard ratio is from a Cox model{cited.mark(_SOURCES['cox'])}."
    if design.adjusted:
        yield f"Every test was adjusted for {_listed(design.adjusted)}, in those with known values."
    if design.subjects is not None:
        yield (
            "Variables were compared between the subjects' means, and within subjects where they "
            "varied there. Where groups could be small, p values were checked by permutation."
        )
    yield (
        f"We controlled the false discovery rate over {counted(n_tests, 'test')}"
        f"{cited.mark(_SOURCES['bh'])}, and give effects with 95 % confidence intervals."
    )
