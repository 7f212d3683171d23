"""What the estimators of clusters and of factors share."""

from collections.abc import Mapping
from os import PathLike
from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from mvfactor.core.interfaces import Config
from mvfactor.core.method import Method
from mvfactor.core.registry import Registry, default_registry
from mvfactor.core.registry.settings import given_settings
from mvfactor.data.views import Views
from mvfactor.errors import InputError, warn_of
from mvfactor.fit.fitting import Fit
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.models.factors import FactorModel
from mvfactor.fit.persistence import model_file
from mvfactor.fit.persistence.pickling import flatten, restore, upgraded
from mvfactor.fit.placement import Placement
from mvfactor.fit.preparing.prepared import rows_of
from mvfactor.reading.objects import as_views
from mvfactor.reading.side import GivenColumns
from mvfactor.support.arrays import Array
from mvfactor.support.atomic import staged
from mvfactor.support.paths import user_path

_MIRRORED = ("view_weights", "objective_history", "converged", "factors")


class MultiviewEstimator(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """A subclass takes these three among its arguments, and sets `model_` by `_adopt`."""

    method: str | Method
    params: Mapping[str, Any] | Config | None
    registry: Registry | None
    model_: Model | FactorModel

    @classmethod
    def of_model(cls, model: Model | FactorModel, fit: Fit[Any] | None = None) -> Self:
        """For mvfactor's own functions: the estimator of a model that is fitted already.

        Args:
            model: A `model_`.
            fit: The fit that it came from, if that is at hand.

        Returns:
            A fitted estimator with the model's arguments.
        """
        estimator = cls(**vars(model.arguments))
        estimator._adopt(model, fit)
        return estimator

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The estimator's arguments.

        Args:
            deep: Whether each given setting of the method is listed too, as `params__name`.

        Returns:
            Their values by name.
        """
        parameters: dict[str, Any] = super().get_params(deep)
        return parameters | {
            f"params__{k}": v for k, v in given_settings(self.params).items() if deep
        }

    def set_params(self, **params: Any) -> Self:
        """Change arguments, or with `params__name` a setting of the method.

        Args:
            params: The new values by name.

        Returns:
            The estimator itself.
        """
        keys = [key for key in params if key.startswith("params__")]
        nested = {key.removeprefix("params__"): params.pop(key) for key in keys}
        super().set_params(**params)
        if nested:
            self.params = given_settings(self.params) | nested
        return self

    @property
    def outliers_(self) -> Array:
        self._require_samples("outliers_", "The command lists them in outliers.csv.")
        return np.isin(np.arange(self.model_.n_samples), rows_of(self.model_.outliers))

    @property
    def batch_corrected_(self) -> bool:
        return self.model_.batches is not None and self.model_.batches.fitted.is_active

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

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        methods = (self.registry or default_registry()).methods
        method = methods.get(self.method) if isinstance(self.method, str) else self.method
        tags.input_tags.sparse = isinstance(method, Method) and method.promises.sparse
        return tags

    def save(self, path: str | PathLike[str], *, with_samples: bool = False) -> None:
        """Write the fitted model to one file, which `load_model` reads. It holds no pickle.

        Of single samples it holds only their clusters, by position.

        Args:
            path: The file, usually with the ending `.npz`. An existing one is replaced.
            with_samples: Whether to save all that the model has, such as the samples' scores,
                batches and outliers. Share such a file only as you would the data.

        Raises:
            InputError: If the model cannot do without single samples, and they are not asked for.
        """
        check_is_fitted(self)
        path = user_path(path)
        with staged(path.parent) as stage:
            model_file.save(stage / path.name, self.model_, with_samples)
        if self.model_.exposed is None and not with_samples:
            notice = (
                f"{path} is a model of an earlier release, and may hold single samples. Share it "
                "only as you would the data, or fit it again."
            )
            warn_of([notice])
        if not with_samples:
            warn_of(model_file.saving_notices(self.model_))

    def _require_samples(self, attribute: str, remedy: str) -> None:
        if not self.model_.has_samples:
            raise AttributeError(
                f"A saved model has no {attribute}, unless it was saved with_samples. {remedy}"
            )

    def _check_input_features(self, input_features: Any) -> None:
        check_is_fitted(self)
        if input_features is not None:
            fitted = getattr(self, "feature_names_in_", input_features)
            if not np.array_equal(input_features, fitted):
                raise InputError("input_features is not equal to feature_names_in_.")
            if len(input_features) != self.n_features_in_:
                raise InputError("input_features should have length equal to n_features_in_.")

    def _adopt(self, model: Any, fit: Fit[Any] | None) -> None:
        self.__dict__.update(
            {f"{name}_": getattr(model, name) for name in _MIRRORED},
            model_=model,
            view_names_=model.schema.names,
            objective_=float(model.objective_history[-1]),
            n_iter_=len(model.objective_history),
        )

    def _place(self, views: Any, columns: GivenColumns) -> Placement:
        return self._place_views(self._new_views(views, columns))

    def _new_views(self, given: Any, columns: GivenColumns) -> Views:
        check_is_fitted(self)
        views, notices = as_views(given, self.model_.schema, (), columns)
        warn_of(notices)
        return views

    def _place_views(self, views: Views) -> Placement:
        placement = self.model_.place(views)
        warn_of(placement.notices)
        return placement

    def _as_output(self, table: Array, given: Any, views: Views) -> Array:
        """`set_output` finds the samples' index only in a single frame, but keeps that of ours."""
        # scikit-learn has no public way to read this. A test fails if it is renamed.
        own = getattr(self, "_sklearn_output_config", {})
        is_framed = own.get("transform", get_config()["transform_output"]) == "pandas"
        if not is_framed or hasattr(type(given), "iloc"):
            return table
        import pandas

        frame: Array = pandas.DataFrame(table, views.sample_ids)
        return frame

    def __getstate__(self) -> Any:
        return flatten(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgraded(restore(state)))
