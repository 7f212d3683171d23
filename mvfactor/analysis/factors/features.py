"""The features that a factor moves most."""

from typing import NamedTuple

import numpy as np

from mvfactor.fit.models.factors import FactorModel


class TopFeature(NamedTuple):
    view: str
    feature: str
    loading: float
    """In deviations of the feature, for one of the factor."""


def top_features(model: FactorModel, factor: int, count: int) -> list[TopFeature]:
    """Those with the largest loadings, by view. The views in which the factor is active take turns,
    so that a wide one does not fill the list."""
    views = np.flatnonzero(model.active[:, factor])
    views, offers = views[np.argsort(-model.variance[views, factor], kind="stable")].tolist(), []
    for place, view in enumerate(views):
        loadings, names = model.standardised_loadings(view)[:, factor], model.feature_names(view)
        for turn, j in enumerate(np.argsort(-np.abs(loadings), kind="stable")[:count]):
            found = TopFeature(model.schema.names[view], names[j], float(loadings[j]))
            offers += [(turn, place, found)] * bool(found.loading)
    taken = sorted(offers)[:count]
    return [found for _, _, found in sorted(taken, key=lambda offer: offer[1])]
