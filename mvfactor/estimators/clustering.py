"""The scikit-learn style estimator."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from functools import wraps
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from mvfactor.core.interfaces import Config
from mvfactor.core.method import Method
from mvfactor.defaults import DEFAULT_METHOD
from mvfactor.errors import InputError, MvfactorWarning
from mvfactor.estimators.annotating import check_cells, write_results
from mvfactor.model.arguments import Arguments, Scale
from mvfactor.model.fitted import Model, Placement
from mvfactor.model.fitting import Fit, fit_views
from mvfactor.model.screening import rows_of
from mvfactor.persistence import model_file
from mvfactor.persistence.pickling import flatten, restore, upgraded
from mvfactor.reading.objects import as_views
from mvfactor.registry import Registry, default_registry
from mvfactor.registry.settings import given_settings
from mvfactor.support.arrays import Array
from mvfactor.support.atomic import staged

Estimator = TypeVar("Estimator", bound=type)
_MIRRORED = (*model_file.RESULTS, "n_clusters", "factors", "k_evidence")
_METHODS = ("fit", "fit_predict", "fit_transform", "predict", "transform", "confidence", "score")


def _taking_x_or_views(cls: Estimator) -> Estimator:
    """scikit-learn calls the input X, and wraps some methods so that they know no other name."""

    def either(method: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(method)
        def call(self: Any, *args: Any, **named: Any) -> Any:
            args = (*(named.pop(key) for key in ("X", "views") if key in named), *args)
            result = method(self, *args, **named)
            # With `set_output`, scikit-learn finds the index only in a single frame.
            if hasattr(type(result), "iloc") and not hasattr(type(args[0]), "iloc"):
                result.index = as_views(args[0], self.model_.schema)[0].sample_ids or result.index
            return result

        return call

    for name in _METHODS:
        setattr(cls, name, either(getattr(cls, name)))
    return cls


@_taking_x_or_views
class MultiviewClustering(ClusterMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """One clustering of samples that are described by several views.

    `views` (or `X`), in every method, is what `load_views` returns, a MuData object, or a list or
    dict of samples × features arrays, sparse matrices, Dask arrays or data frames.

    Args:
        n_clusters: The number of clusters k, or "auto" to choose it from the data.
        method: A registered method's name, or a `Method`.
        params: The method's settings. `params__name` reaches one of them in a grid search.
        scale: "auto" to choose from the values, or a scaling's name; one for all views, a list with
            one for each, or a dict by view name.
        init: "auto", an initializer's name, or each sample's starting label. Labels give one plain
            run and no search.
        n_init: "auto" for the method's search, or a number of plain runs on all samples.
        max_iter: The most iterations in one run.
        tol: Also stop when the objective changes by less than this share. With 0, hard methods run
            until no label changes, and the others use their own tolerance. "auto" is 0, but on
            large data hard methods also stop once a round gains next to nothing.
        random_state: A seed, a NumPy generator, or None for a fresh seed.
        k_range: The lowest and highest k that "auto" considers. By default there is no limit.
        registry: Where names are looked up; by default, the installed plugins.
        keep_outliers: Whether the few samples that lie far from all others take part in the fit.
            By default they are only labelled afterwards, except in a run from given labels.

    Attributes:
        labels_: Each sample's cluster, from 0.
        outliers_: Whether each sample was left out of the fit as an outlier.
        batch_corrected_: Whether `fit` was given batches, and removed offsets between them.
        view_names_: The views' names.
        view_weights_: How much each view counts; they sum to 1.
        scales_: Each view's scaling.
        scale_reasons_: Why "auto" chose it; None if it was given by name.
        objective_history_: The objective after each iteration of the run that was kept.
        objective_: Its last value.
        diagnostics_: What the steps recorded in each of its iterations, by name.
        n_iter_: That run's number of iterations.
        converged_: Whether it stopped before `max_iter`.
        n_clusters_: The k that was used.
        n_clusters_found_: How many of the clusters have samples.
        factors_: The method's fitted factors, by name.
        k_evidence_: With "auto", the evidence for each k; otherwise None.
        levels_: Each level's labels by its k, coarse to fine. With "auto" there are up to three,
            which nest; `labels_` is always among them.
        level_verdicts_: With "auto", each level's verdict by its k: "distinct", "gradual" or
            "none". Otherwise it is empty.
        n_features_in_: The number of features over all views.
        feature_names_in_: Their names, if every view has names.
        model_: All that was fitted, for mvfactor's own functions. Its fields may change.
    """

    model_: Model

    def __init__(
        self,
        n_clusters: int | Literal["auto"] = 8,
        *,
        method: str | Method = DEFAULT_METHOD,
        params: Mapping[str, Any] | Config | None = None,
        scale: Scale = "auto",
        init: Any = "auto",
        n_init: int | Literal["auto"] = "auto",
        max_iter: int = 300,
        tol: float | Literal["auto"] = "auto",
        random_state: Any = 0,
        k_range: tuple[int, int] | None = None,
        registry: Registry | None = None,
        keep_outliers: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.method = method
        self.params = params
        self.scale = scale
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.k_range = k_range
        self.registry = registry
        self.keep_outliers = keep_outliers

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        parameters: dict[str, Any] = super().get_params(deep)
        return parameters | {
            f"params__{k}": v for k, v in given_settings(self.params).items() if deep
        }

    def set_params(self, **params: Any) -> Self:
        keys = [key for key in params if key.startswith("params__")]
        nested = {key.removeprefix("params__"): params.pop(key) for key in keys}
        super().set_params(**params)
        if nested:
            self.params = given_settings(self.params) | nested
        return self

    def fit(self, views: Any, y: Any = None, *, batch: Any = None, side: Any = None) -> Self:
        """Cluster the samples.

        A *column* is a value for each sample, a pandas Series that is matched by its index, or the
        name of a column of the annotations or of `obs`.

        Args:
            views: The samples' features.
            y: It is ignored.
            batch: The column of batches whose effect is to be removed. Several are a list of
                names, a dict or a data frame.
            side: For a method that takes side information, a dict of its columns by name.
        """
        self._fit(views, batch, side)
        return self

    def fit_predict(
        self, views: Any, y: Any = None, *, batch: Any = None, side: Any = None
    ) -> Array:
        return np.asarray(self.fit(views, batch=batch, side=side).labels_)

    def fit_transform(
        self, views: Any, y: Any = None, *, batch: Any = None, side: Any = None
    ) -> Array:
        """Fit, and return the samples' embedding. Unlike `transform`, every method has it."""
        return self._fit(views, batch, side).placement.embedding()

    def fit_annotate(
        self,
        cells: Any,
        key: str = "mvfactor",
        tables: str | Sequence[str] = (),
        *,
        batch: Any = None,
        side: Any = None,
    ) -> Self:
        """Fit on an AnnData or MuData, and write the results into it for scanpy.

        They are `obs[key]`, `obs[key + "_confidence"]`, `obsm["X_" + key]`, and the neighbour graph
        that `neighbors_key=key` names, with its points in `obsm[f"X_{key}_joined"]`. With "auto",
        each level is `obs[f"{key}_level_{k}"]`. `tables` picks the views, such as "obsm/X_harmony".
        """
        check_cells(cells, key)
        tables = [tables] if isinstance(tables, str) else tables
        write_results(cells, self._fit(cells, batch, side, tables), key)
        return self

    def predict(self, views: Any, *, batch: Any = None, side: Any = None) -> Array:
        """The cluster of each sample. A batch that the fit has not seen is mapped onto it."""
        return self._place(views, batch, side).labels.copy()

    def transform(self, views: Any, *, batch: Any = None, side: Any = None) -> Array:
        """Each sample's coordinates in the method's shared space."""
        return self._place(views, batch, side).embedding()

    def confidence(self, views: Any, *, batch: Any = None, side: Any = None) -> Array:
        """Each sample's margin: 0 on a boundary, and 1 if it is as clear as its cluster's mean."""
        return self._place(views, batch, side).confidence()

    def outliers(self, views: Any, *, batch: Any = None, side: Any = None) -> Array:
        """Whether each sample is unlike all the fitted ones: (n_samples,), boolean."""
        unusual = self._place(views, batch, side).unusual
        assert unusual is not None
        return np.asarray(unusual.any(axis=1))

    def score(self, views: Any, y: Any = None, *, batch: Any = None, side: Any = None) -> float:
        """Minus the objective on these samples, so that higher is better. `y` is ignored."""
        return -self._place(views, batch, side).objective()

    @property
    def outliers_(self) -> Array:
        return np.isin(np.arange(len(self.model_.labels)), rows_of(self.model_.outliers))

    @property
    def batch_corrected_(self) -> bool:
        return self.model_.batches is not None and self.model_.batches.fitted.is_active

    @property
    def levels_(self) -> dict[int, Array]:
        return self.model_.labels_by_level

    @property
    def level_verdicts_(self) -> dict[int, str]:
        return {level.n_clusters: level.structure for level in self.model_.levels}

    @property
    def scales_(self) -> list[str]:
        return [scaling.name for scaling in self.model_.scalings]

    @property
    def scale_reasons_(self) -> list[str | None]:
        return [scaling.reason or None for scaling in self.model_.scalings]

    @property
    def diagnostics_(self) -> dict[str, Array]:
        return self.model_.diagnostics

    @property
    def n_features_in_(self) -> int:
        return sum(self.model_.schema.widths)

    @property
    def feature_names_in_(self) -> Array:
        found = self.model_.schema.feature_names
        if None in found:
            raise AttributeError("Not every view has names for its features.")
        return np.array([name for names in found for name in names or ()], object)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the embedding's columns, as in `embedding.csv`."""
        check_is_fitted(self)
        if input_features is not None:
            fitted = getattr(self, "feature_names_in_", input_features)
            if not np.array_equal(input_features, fitted):
                raise InputError("input_features is not equal to feature_names_in_.")
            if len(input_features) != self.n_features_in_:
                raise InputError("input_features should have length equal to n_features_in_.")
        model = self.model_
        width = getattr(self, "_embedding_width", model.n_clusters)
        if model.method.promises.predicts:
            width = model.place_typical().embedding().shape[1]
        return np.array([f"dim{number + 1}" for number in range(width)], object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        methods = (self.registry or default_registry()).methods
        method = methods.get(self.method) if isinstance(self.method, str) else self.method
        tags.input_tags.sparse = isinstance(method, Method) and method.promises.sparse
        return tags

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fitted model to one file, which `load_model` reads. It holds no pickle."""
        check_is_fitted(self)
        path = Path(path)
        with staged(path.parent) as stage:
            model_file.save(stage / path.name, self.model_)
        if disclosure := self.model_.disclosure():
            warnings.warn(f"{path} {disclosure}", MvfactorWarning, stacklevel=2)

    def _arguments(self) -> Arguments:
        return Arguments(*(getattr(self, field.name) for field in fields(Arguments)))

    def _fit(self, views: Any, batch: Any, side: Any, tables: Sequence[str] = ()) -> Fit:
        views, notices = as_views(views, None, tables, batch, side)
        fit = fit_views(views, self._arguments())
        _adopt(self, fit.model)
        if not fit.model.method.promises.predicts:  # then only the fit can tell
            self._embedding_width = fit.placement.embedding().shape[1]
        _warned(fit.placement, notices)
        return fit

    def _place(self, views: Any, batch: Any, side: Any) -> Placement:
        check_is_fitted(self)
        views, notices = as_views(views, self.model_.schema, (), batch, side)
        return _warned(self.model_.place(views), notices)

    def __getstate__(self) -> Any:
        state = super().__getstate__()
        return flatten({key: value for key, value in state.items() if key != "k_evidence_"})

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"keep_outliers": False} | upgraded(restore(state)))
        if hasattr(self, "model_"):
            self.k_evidence_ = self.model_.k_evidence


def as_estimator(model: Model) -> MultiviewClustering:
    estimator = MultiviewClustering(**vars(model.arguments))
    _adopt(estimator, model)
    return estimator


def load_model(path: str | PathLike[str], registry: Registry | None = None) -> MultiviewClustering:
    """Read a model that `MultiviewClustering.save` wrote."""
    return as_estimator(model_file.load(path, registry))


def _adopt(estimator: Any, model: Model) -> None:
    vars(estimator).update(
        {f"{name}_": getattr(model, name) for name in _MIRRORED},
        model_=model,
        view_names_=model.schema.names,
        n_clusters_found_=int(np.count_nonzero(np.bincount(model.labels))),
        objective_=float(model.objective_history[-1]),
        n_iter_=len(model.objective_history),
    )


def _warned(placement: Placement, notices: list[str]) -> Placement:
    for notice in (*notices, *placement.notices):
        warnings.warn(notice, MvfactorWarning, stacklevel=5)
    return placement
