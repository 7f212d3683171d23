"""The scikit-learn style estimator of factors."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from mvfactor.core.interfaces import Config
from mvfactor.core.method import Method
from mvfactor.core.registry import Registry
from mvfactor.data.views import Views
from mvfactor.defaults import DEFAULT_FACTOR_METHOD
from mvfactor.errors import examples, warn_of
from mvfactor.fit.arguments import FactorArguments, Scale
from mvfactor.fit.estimators.annotating_factors import check_places, write_factors
from mvfactor.fit.estimators.base import MultiviewEstimator
from mvfactor.fit.factorizing import fit_factors
from mvfactor.fit.fitting import Fit
from mvfactor.fit.imputation import Imputation
from mvfactor.fit.models.factors import FactorModel
from mvfactor.fit.preparing.preparation import prepare
from mvfactor.reading.objects import as_views
from mvfactor.reading.side import GivenColumns
from mvfactor.support.arrays import Array, densified


def _has_classes(estimator: Any) -> bool:
    """scikit-learn takes an estimator with `predict` for one that can always do so."""
    return hasattr(estimator, "model_") and bool(estimator.model_.classes)


class MultiviewFactorization(MultiviewEstimator):
    """The factors behind several views of the same samples.

    `X` and columns such as `batch` are as for `MultiviewClustering`.

    Args:
        n_factors: The rank, or "auto" to find it, up to 25. If the method needs fewer than are
            asked for, the last factors are zero.
        method: The name of a registered method that factorizes, or a `Method`.
        params: The method's settings. `params__name` reaches one of them in a grid search.
        scale: "auto" to choose from the values, or a scaling's name; one for all views, a list with
            one for each, or a dict by view name.
        init: "auto" or an initializer's name, for a method that starts from clusters.
        n_init: "auto" for the method's search, or a number of plain runs on all samples.
        max_iter: The most iterations in one run.
        tol: Stop when the objective changes by less than this share. "auto" and 0 are the method's
            own tolerance, but "auto" ends sooner on large data.
        random_state: A seed, a NumPy generator, or None for a fresh seed.
        registry: Where names are looked up; by default, the installed plugins.
        keep_outliers: Whether the few samples that lie far from all others take part in the fit.
            By default they only get their scores afterwards.

    Attributes:
        scores_: (n_samples, n_factors). The factors are sorted by their summed shares of variance,
            and each one's largest loading in its main view is positive. A model file holds them
            only if it was saved `with_samples`.
        loadings_: For each view by name, in its scaled units: (n_features, n_factors).
        variance_explained_: For each view by name, each factor's share of its variance.
        active_: For each view by name, whether each factor explains more of it than of noise.
        loading_probabilities_: If the method gives them, for each view by name, how likely each
            loading is to be set: (n_features, n_factors). It is 0 where the factor is not active.
        weights_: If the method has them, for each view by name, what turns its scaled and centred
            features into its own scores: (n_features, n_factors).
        view_scores_: If the method has them, each view's own scores by name: (n_samples,
            n_factors). They are saved as `scores_` is.
        classes_: After a supervised fit, the names of the classes.
        n_factors_: The number of factors.
        factor_names_: "factor1", "factor2" and so on.
        feature_names_: For each view by name, the names of the rows of its loadings.
        sample_ids_: Those of the rows of `scores_`. None if the input had none, and in a model that
            was read from a file.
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
        factors_: The method's own variables, by name.
        n_features_in_: The number of features over all views.
        feature_names_in_: Their names, if every view has names.
        model_: All that was fitted, for mvfactor's own functions. Its fields may change.

    Examples:
        >>> import numpy as np
        >>> from mvfactor import MultiviewFactorization
        >>> rng = np.random.default_rng(0)
        >>> truth = rng.normal(size=(200, 2))
        >>> rna = truth @ rng.normal(size=(2, 30)) + rng.normal(size=(200, 30))
        >>> protein = truth[:, :1] @ rng.normal(size=(1, 20)) + rng.normal(size=(200, 20))
        >>> protein[:50] = np.nan  # not measured
        >>> model = MultiviewFactorization().fit({"rna": rna, "protein": protein})
        >>> model.scores_.shape, model.active_["protein"].tolist()
        ((200, 2), [True, False])
        >>> filled = model.impute({"rna": rna, "protein": protein})
        >>> bool(np.isnan(filled["protein"]).any())
        False
    """

    model_: FactorModel
    sample_ids_: list[str] | None

    def __init__(
        self,
        n_factors: int | Literal["auto"] = "auto",
        *,
        method: str | Method = DEFAULT_FACTOR_METHOD,
        params: Mapping[str, Any] | Config | None = None,
        scale: Scale = "auto",
        init: str = "auto",
        n_init: int | Literal["auto"] = "auto",
        max_iter: int = 300,
        tol: float | Literal["auto"] = "auto",
        random_state: Any = 0,
        registry: Registry | None = None,
        keep_outliers: bool = False,
    ) -> None:
        self.n_factors = n_factors
        self.method = method
        self.params = params
        self.scale = scale
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.registry = registry
        self.keep_outliers = keep_outliers

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        batch: Any = None,
        side: Any = None,
        covariates: Any = None,
        subject: Any = None,
    ) -> Self:
        """Find the factors.

        Args:
            X: The samples' features.
            y: It is ignored.
            batch: The column of batches whose effect is to be removed first.
            side: For a method that takes side information, a dict of its columns by name.
            covariates: Columns of numbers or classes, such as age or sex, whose effect is to be
                regressed out. They may have missing values.
            subject: The column of subjects that gave several samples, or "none". It does not change
                the fit, but refits then leave out whole subjects. By default it is looked for.

        Returns:
            The estimator itself.
        """
        self._fit(X, GivenColumns(batch, side, covariates, subject))
        return self

    def fit_transform(
        self,
        X: Any,
        y: Any = None,
        *,
        batch: Any = None,
        side: Any = None,
        covariates: Any = None,
        subject: Any = None,
    ) -> Array:
        """Find the factors, and give the samples' scores.

        Args:
            X: The samples' features.
            y: It is ignored.
            batch: As in `fit`.
            side: As in `fit`.
            covariates, subject: As in `fit`.

        Returns:
            A copy of `scores_`: (n_samples, n_factors).
        """
        views = self._fit(X, GivenColumns(batch, side, covariates, subject))
        return self._as_output(self.model_.scores.copy(), X, views)

    def fit_annotate(
        self,
        cells: Any,
        key: str = "factors",
        tables: str | Sequence[str] = (),
        *,
        batch: Any = None,
        side: Any = None,
        covariates: Any = None,
        subject: Any = None,
    ) -> Self:
        """Fit on an AnnData or MuData, and write the results into it.

        The scores become `obsm["X_" + key]`, the loadings `varm[key + "_loadings"]`, and the
        variance explained goes into `uns[key]`.

        Args:
            cells: The AnnData or MuData.
            key: The name under which the results are stored.
            tables: The views to use, such as "layers/counts". By default, each modality's `X`.
            batch: As in `fit`.
            side: As in `fit`.
            covariates, subject: As in `fit`.

        Returns:
            The estimator itself.
        """
        check_places(cells, key)
        self._fit(
            cells,
            GivenColumns(batch, side, covariates, subject),
            [tables] if isinstance(tables, str) else tables,
        )
        write_factors(cells, self.model_, key)
        return self

    def transform(
        self, X: Any, *, batch: Any = None, side: Any = None, covariates: Any = None
    ) -> Array:
        """Give samples their scores.

        Args:
            X: Any samples. They may lack cells, features or views.
            batch: Their batches. One that the fit has not seen is mapped onto its samples.
            side: As in `fit`.
            covariates: Their values of those that the fit had.

        Returns:
            (n_samples, n_factors).
        """
        views = self._new_views(X, GivenColumns(batch, side, covariates))
        return self._as_output(self.model_.scores_of(self._place_views(views)), X, views)

    @available_if(_has_classes)  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Any, *, batch: Any = None, covariates: Any = None) -> Array:
        """Say how likely each class is, after a fit that had classes as side information.

        Args:
            X: Any samples, as for `transform`.
            batch: As in `transform`.
            covariates: Their values of those that the fit had.

        Returns:
            (n_samples, n_classes), in the order of `classes_`.
        """
        placed = self._place(X, GivenColumns(batch, covariates=covariates))
        return np.asarray(self.model_.class_probabilities(placed))

    @available_if(_has_classes)  # type: ignore[untyped-decorator]
    def predict(self, X: Any, *, batch: Any = None, covariates: Any = None) -> Array:
        """Give samples their likeliest class, after a fit that had classes as side information.

        Args:
            X: Any samples, as for `transform`.
            batch: As in `transform`.
            covariates: Their values of those that the fit had.

        Returns:
            Entries of `classes_`: (n_samples,).
        """
        likeliest = self.predict_proba(X, batch=batch, covariates=covariates).argmax(axis=1)
        return np.asarray(self.classes_[likeliest])

    def impute(
        self, X: Any, *, batch: Any = None, side: Any = None, covariates: Any = None
    ) -> dict[str, Any]:
        """Fill empty cells, and the samples, features and views that are lacking.

        Observed values stay as they are, and the others come in the same units and at the level of
        their batch. If a scaling cannot be undone, the whole table is scaled, with a warning.

        Args:
            X: Any samples, as for `transform`.
            batch: As in `transform`.
            side: As in `fit`.
            covariates: Their values of those that the fit had.

        Returns:
            For each of the model's views by name, a table of (n_samples, n_features). The columns
            are in the given order if they are just the fitted ones, and else as in
            `feature_names_`. Data frames give data frames. Otherwise a complete view is returned
            as it is, and the others as dense arrays.
        """
        found = self._new_views(X, GivenColumns(batch, side, covariates))
        imputed = Imputation.of(self.model_, found)
        warn_of(imputed.placement.notices + imputed.notices)
        tables = X.values() if isinstance(X, Mapping) else X
        tables = list(tables) if isinstance(X, Mapping | list | tuple) else [X]
        frame = next((type(table) for table in tables if hasattr(type(table), "iloc")), None)
        if imputed.rearranged and frame is None:
            notice = (
                f"The columns of {examples(imputed.rearranged)} are now those of feature_names_, "
                "and not those that were given."
            )
            warn_of([notice])
        each = zip(self.model_.schema.names, imputed.tables, imputed.features, strict=True)
        return {
            name: table
            if frame is None
            else frame(np.asarray(densified(table)), found.sample_ids, features)
            for name, table, features in each
        }

    def to_frames(self) -> dict[str, Any]:
        """The results with their names, as pandas data frames with a column for each factor.

        Returns:
            "scores" by sample, "loadings" and any "weights" by view and feature, and "variance" by
            view. A model that was saved without its samples has no scores.
        """
        import pandas

        check_is_fitted(self)
        model, columns = self.model_, self.factor_names_

        def by_feature(tables: list[Array]) -> Any:
            each = zip(self.feature_names_.items(), tables, strict=True)
            frames = {name: pandas.DataFrame(own, rows, columns) for (name, rows), own in each}
            return pandas.concat(frames, names=["view", "feature"])

        found = (
            {"scores": pandas.DataFrame(model.scores, self.sample_ids_, columns)}
            if model.has_samples
            else {}
        )
        found["loadings"] = by_feature(model.loadings)
        if model.feature_weights:
            found["weights"] = by_feature(model.feature_weights)
        return found | {"variance": pandas.DataFrame(model.variance, model.schema.names, columns)}

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the scores' columns.

        Args:
            input_features: If given, they must be `feature_names_in_`.

        Returns:
            `factor_names_`, as an array.
        """
        self._check_input_features(input_features)
        return np.array(self.factor_names_, object)

    @property
    def scores_(self) -> Array:
        self._require_samples("scores_", "transform(views) gives them.")
        return self.model_.scores

    @property
    def loadings_(self) -> dict[str, Array]:
        return self._by_view(self.model_.loadings)

    @property
    def loading_probabilities_(self) -> dict[str, Array]:
        return self._by_view(self._if_given(self.model_.probabilities, "loading_probabilities_"))

    @property
    def weights_(self) -> dict[str, Array]:
        return self._by_view(self._if_given(self.model_.feature_weights, "weights_"))

    @property
    def view_scores_(self) -> dict[str, Array]:
        scores = self._if_given(self.model_.view_scores, "view_scores_")
        self._require_samples("view_scores_", "Save it with_samples.")
        return self._by_view(scores)

    @property
    def classes_(self) -> Array:
        names = np.array(self._if_given(self.model_.classes, "classes_"))
        # A class is held as its text, but a boolean or a whole number must equal itself again.
        if set(names) == {"False", "True"}:
            return np.asarray(names == "True")
        are_whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", name) for name in names)
        return names.astype(np.int64) if are_whole else names

    def _if_given(self, values: list[Any] | None, name: str) -> list[Any]:
        if not values:
            raise AttributeError(f"This fit of {self.model_.method.name} has no {name}.")
        return values

    @property
    def variance_explained_(self) -> dict[str, Array]:
        return self._by_view(self.model_.variance)

    @property
    def active_(self) -> dict[str, Array]:
        return self._by_view(self.model_.active)

    @property
    def n_factors_(self) -> int:
        return self.model_.n_factors

    @property
    def factor_names_(self) -> list[str]:
        return self.model_.factor_names

    @property
    def feature_names_(self) -> dict[str, list[str]]:
        return self._by_view(map(self.model_.feature_names, range(len(self.model_.loadings))))

    def _by_view(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.model_.schema.names, values, strict=True))

    def _fit(self, given: Any, columns: GivenColumns, tables: Sequence[str] = ()) -> Views:
        views, notices = as_views(given, None, tables, columns)
        arguments = FactorArguments(**self.get_params(deep=False))
        fit = fit_factors(prepare(views, arguments), arguments)
        self._adopt(fit.model, fit)
        warn_of(notices + fit.notices + fit.doubts)
        return views

    def _adopt(self, model: Any, fit: Fit[Any] | None) -> None:
        super()._adopt(model, fit)
        self.sample_ids_ = None if fit is None else fit.prepared.given.sample_ids
