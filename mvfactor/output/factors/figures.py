"""The figures of a factorization, for the report and as files."""

from functools import partial

import numpy as np

from mvfactor import plots
from mvfactor.analysis.factors.pairs import FeaturePair
from mvfactor.analysis.findings import FactorFindings
from mvfactor.fit.side import named
from mvfactor.output.association_figures import columns_about, height_for_factors, of_factor_tests
from mvfactor.output.drawings import Drawing
from mvfactor.output.figures import convergence_drawings

_MOST_COLOURINGS = 12  # of the annotations, those with the lowest p
_MOST_LOADINGS = 12  # factors; each plot takes a fifth of a second, and loadings.csv has all


def drawings_of(findings: FactorFindings, pairs: list[FeaturePair]) -> list[Drawing]:
    views, model = findings.views, findings.model
    tests, height = findings.tests.records or [], height_for_factors(model.n_factors)
    found = [Drawing("variance", "", height, partial(plots.plot_variance, model))]
    found += of_factor_tests(
        views, model.scores, findings.tests, findings.survival, findings.design
    )
    columns = columns_about(views)
    titles = dict.fromkeys(test.column for test in tests if test.column in columns)
    for title in list(titles)[:_MOST_COLOURINGS]:
        factors = [test.factor for test in tests if test.column == title][:2]
        draw = partial(plots.plot_scores, model, columns[title], factors)
        found.append(Drawing("scores", title, 4.4, draw))
    if model.classes:
        classes = named(model.classes, model.fitted_classes)
        draw = partial(plots.plot_scores, model, classes)
        found.append(Drawing("scores", "the fitted classes", 4.4, draw))
    elif not titles:
        found.append(Drawing("scores", "samples", 4.4, partial(plots.plot_scores, model)))
    for factor in np.flatnonzero(model.active.any(axis=0))[:_MOST_LOADINGS]:
        name = model.factor_names[factor]
        found.append(Drawing("loadings", name, 2.9, partial(plots.plot_loadings, model, name)))
    if pairs:
        found.append(Drawing("pairs", "", 4.8, partial(plots.plot_feature_pairs, pairs)))
    return found + convergence_drawings(model)
