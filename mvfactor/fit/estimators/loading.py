"""From a model to its estimator."""

from os import PathLike
from typing import Any

from mvfactor.core.registry import Registry
from mvfactor.fit.estimators.clustering import MultiviewClustering
from mvfactor.fit.estimators.factorization import MultiviewFactorization
from mvfactor.fit.fitting import Fit
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.models.factors import FactorModel
from mvfactor.fit.persistence import model_file


def as_estimator(model: Model | FactorModel, fit: Fit[Any] | None = None) -> Any:
    kind = MultiviewClustering if isinstance(model, Model) else MultiviewFactorization
    return kind.of_model(model, fit)


def load_model(path: str | PathLike[str], registry: Registry | None = None) -> Any:
    """Read a model that an estimator's `save`, or a command, wrote. No code in it is run.

    Args:
        path: The file, such as `model.npz`.
        registry: Where its method and scalings are looked up; by default, the installed plugins.

    Returns:
        A fitted `MultiviewClustering` or `MultiviewFactorization`, whichever was saved.

    Examples:
        >>> from mvfactor import MultiviewClustering, load_model, load_views
        >>> views = load_views("demo:digits")
        >>> MultiviewClustering(10).fit(views).save("model.npz")
        >>> load_model("model.npz").predict(views[:5]).shape
        (5,)
    """
    return as_estimator(model_file.load(path, registry))
