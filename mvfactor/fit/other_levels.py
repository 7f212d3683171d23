"""A fit, viewed at another of its levels."""

from dataclasses import replace

from mvfactor.fit.batch_warnings import batch_warnings
from mvfactor.fit.fitting import Fit
from mvfactor.fit.level_names import LevelName
from mvfactor.fit.models.clusters import Model
from mvfactor.support.threads import thread_pool


@thread_pool()
def fit_at_level(fit: Fit[Model], level: LevelName) -> Fit[Model]:
    """`fit` is as `fit_clusters` gave it. Whatever reads the result sees that level's clusters."""
    model = fit.model.at_level(level)
    if model.viewed_from is None:
        return fit
    notice = (
        f"These are the clusters of the level k = {model.n_clusters}. The views' weights, the "
        f"objective and the embedding are those of the method's run with k = {model.fitted_k}, and "
        "only that level has a confidence."
    )
    return replace(
        fit,
        model=model,
        placement=replace(fit.placement, level_labels=model.labels),
        notices=[*fit.notices, notice],
        doubts=batch_warnings(model, fit.prepared),
    )
