"""The scikit-learn style estimator of clusters."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from sklearn.base import ClusterMixin
from sklearn.utils.validation import check_is_fitted

from mvfactor.core.interfaces import Config
from mvfactor.core.method import Method
from mvfactor.core.registry import Registry
from mvfactor.data.views import Views
from mvfactor.defaults import DEFAULT_METHOD
from mvfactor.errors import warn_of
from mvfactor.fit.arguments import Arguments, Scale
from mvfactor.fit.clustering import fit_clusters
from mvfactor.fit.estimators.annotating import check_cells, write_results
from mvfactor.fit.estimators.base import MultiviewEstimator
from mvfactor.fit.fitting import Fit
from mvfactor.fit.level_names import LevelName
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.placement import Placement
from mvfactor.fit.preparing.preparation import prepare
from mvfactor.reading.objects import as_views
from mvfactor.reading.side import GivenColumns
from mvfactor.support.arrays import Array


class MultiviewClustering(ClusterMixin, MultiviewEstimator):  # type: ignore[misc]
    """One clustering of samples that are described by several views.

    `X`, in every method, is what `load_views` returns, a MuData object, or a list or
    dict of samples × features arrays, sparse matrices, Dask arrays or data frames.

    Args:
        n_clusters: The number of clusters k, or "auto" to choose it from the data.
        method: A registered method's name, or a `Method`.
        params: The method's settings. `params__name` reaches one of them in a grid search.
        scale: "auto" to choose from the values, or a scaling's name; one for all views, a list with
            one for each, or a dict by view name.
        init: "auto", an initializer's name, or each sample's starting label. Labels give one plain
            run and no search, and with "auto" their number is k.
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
        loadings_: For a method that factorizes, each view's by name: features × factors, in the
            method's own order.
        k_evidence_: With "auto", the evidence for each k; otherwise None.
        levels_: Each level's labels by its k, coarse to fine. With "auto" there are up to three,
            which nest; `labels_` is always among them.
        level_verdicts_: With "auto", each level's verdict by its k: "distinct", "gradual" or
            "none". Otherwise it is empty.
        n_features_in_: The number of features over all views.
        feature_names_in_: Their names, if every view has names.
        model_: All that was fitted, for mvfactor's own functions. Its fields may change.

    References:
        Chen, Liu, Wang, Huang and Lai, "Adaptively-weighted Integral Space for Fast Multiview
        Clustering", ACM Multimedia, 2022, on which the default method builds.

    Examples:
        >>> from mvfactor import MultiviewClustering, load_views
        >>> views = load_views("demo:digits")
        >>> model = MultiviewClustering(n_clusters=10).fit(views)
        >>> model.labels_.shape, model.view_names_
        ((1797,), ['pixels', 'strokes', 'profiles', 'spectrum'])
        >>> bool((model.predict(views[:100]) == model.labels_[:100]).all())
        True
    """

    model_: Model

    def __init__(
        self,
        n_clusters: int | Literal["auto"] = "auto",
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
        """Cluster the samples.

        A *column* is a value for each sample, a pandas Series that is matched by its index, or the
        name of a column of the annotations or of `obs`.

        Args:
            X: The samples' features.
            y: It is ignored.
            batch: The column of batches whose effect is to be removed. Several are a list of
                names, a dict or a data frame.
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

    def fit_predict(
        self,
        X: Any,
        y: Any = None,
        *,
        batch: Any = None,
        side: Any = None,
        covariates: Any = None,
        subject: Any = None,
    ) -> Array:
        """Cluster the samples, and give their labels.

        Args:
            X: The samples' features.
            y: It is ignored.
            batch: As in `fit`.
            side: As in `fit`.
            covariates, subject: As in `fit`.

        Returns:
            `labels_`: (n_samples,).
        """
        return np.array(
            self.fit(X, batch=batch, side=side, covariates=covariates, subject=subject).labels_
        )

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
        """Fit, and return the samples' embedding. Unlike `transform`, every method has it.

        Args:
            X: The samples' features.
            y: It is ignored.
            batch: As in `fit`.
            side: As in `fit`.
            covariates, subject: As in `fit`.

        Returns:
            (n_samples, n_axes).
        """
        fit = self._fit(X, GivenColumns(batch, side, covariates, subject))
        return self._as_output(fit.placement.embedding(), X, fit.prepared.given)

    def fit_annotate(
        self,
        cells: Any,
        key: str = "mvfactor",
        tables: str | Sequence[str] = (),
        *,
        batch: Any = None,
        side: Any = None,
        covariates: Any = None,
        subject: Any = None,
    ) -> Self:
        """Fit on an AnnData or MuData, and write the results into it for scanpy.

        They are `obs[key]`, `obs[key + "_confidence"]`, `obsm["X_" + key]`, and the neighbour graph
        that `neighbors_key=key` names, with its points in `obsm[f"X_{key}_joined"]`. With "auto",
        each level is `obs[f"{key}_level_{k}"]`.

        Args:
            cells: The AnnData or MuData.
            key: The name under which the results are stored.
            tables: The views to use, such as "obsm/X_harmony". By default, each modality's `X`.
            batch: As in `fit`.
            side: As in `fit`.
            covariates, subject: As in `fit`.

        Returns:
            The estimator itself.
        """
        check_cells(cells, key)
        tables = [tables] if isinstance(tables, str) else tables
        write_results(
            cells, self._fit(cells, GivenColumns(batch, side, covariates, subject), tables), key
        )
        return self

    def at_level(self, level: LevelName) -> Self:
        """View the fit at one of its `levels_`. Nothing is fitted again.

        Args:
            level: The level's k, or "coarsest", "chosen" or "finest".

        Returns:
            A fitted copy whose `labels_`, `n_clusters_` and `predict` are that level's, also once
            it is saved. The weights, factors, objective and embedding are still those of the
            method's run, and only the chosen level has a `confidence`.
        """
        check_is_fitted(self)
        viewed = self.of_model(self.model_.at_level(level))
        viewed.__dict__ = vars(self) | vars(viewed)  # with what `set_output` and the fit have noted
        return viewed

    def predict(
        self,
        X: Any,
        *,
        batch: Any = None,
        side: Any = None,
        covariates: Any = None,
        level: LevelName | None = None,
    ) -> Array:
        """Put samples into the fitted clusters.

        Args:
            X: Any samples. They may lack some features or views.
            batch: Their batches. One that the fit has not seen is mapped onto its samples.
            side: As in `fit`.
            level: As in `at_level`. By default the clusters are those of `labels_`.
            covariates: Their values of those that the fit had.

        Returns:
            Each sample's cluster: (n_samples,).
        """
        views = self._new_views(X, GivenColumns(batch, side, covariates))
        level = self.model_.n_clusters if level is None else level
        return self._place_views(views, level).labels.copy()

    def transform(
        self, X: Any, *, batch: Any = None, side: Any = None, covariates: Any = None
    ) -> Array:
        """Each sample's coordinates in the method's shared space.

        Args:
            X: Any samples, as for `predict`.
            batch: As in `predict`.
            side: As in `fit`.
            covariates: Their values of those that the fit had.

        Returns:
            (n_samples, n_axes).
        """
        views = self._new_views(X, GivenColumns(batch, side, covariates))
        return self._as_output(self._place_views(views).embedding(), X, views)

    def confidence(
        self, X: Any, *, batch: Any = None, side: Any = None, covariates: Any = None
    ) -> Array:
        """How clearly each sample belongs to its cluster.

        Args:
            X: Any samples, as for `predict`.
            batch: As in `predict`.
            side: As in `fit`.
            covariates: Their values of those that the fit had.

        Returns:
            (n_samples,): 0 on a boundary, and 1 for a sample as clear as its cluster's mean.
        """
        views = self._new_views(X, GivenColumns(batch, side, covariates))
        return self._place_views(views, self.model_.n_clusters).confidence()

    def outliers(
        self, X: Any, *, batch: Any = None, side: Any = None, covariates: Any = None
    ) -> Array:
        """Find the samples that are unlike all the fitted ones.

        Args:
            X: Any samples, as for `predict`.
            batch: As in `predict`.
            side: As in `fit`.
            covariates: Their values of those that the fit had.

        Returns:
            (n_samples,), boolean.
        """
        unusual = self._place(X, GivenColumns(batch, side, covariates)).unusual
        assert unusual is not None
        return np.asarray(unusual.any(axis=1))

    def score(
        self, X: Any, y: Any = None, *, batch: Any = None, side: Any = None, covariates: Any = None
    ) -> float:
        """Measure how well the model fits some samples.

        Args:
            X: Any samples, as for `predict`.
            y: It is ignored.
            batch: As in `predict`.
            side: As in `fit`.
            covariates: Their values of those that the fit had.

        Returns:
            Minus the objective, so that higher is better. It compares only fits with the same
            objective and scaling.
        """
        return -self._place(X, GivenColumns(batch, side, covariates)).objective()

    @property
    def loadings_(self) -> dict[str, Array]:
        model = self.model_.at_level("chosen")
        if not (model.method.factorizes and model.method.promises.predicts):
            raise AttributeError(f"{model.method.name} has no loadings.")
        placed = model.place_typical()
        loadings = placed.solver.readout.loadings(placed.state)
        return {name: own.T for name, own in zip(model.schema.names, loadings, strict=True)}

    @property
    def levels_(self) -> dict[int, Array]:
        return self.model_.labels_by_level

    @property
    def level_verdicts_(self) -> dict[int, str]:
        return {level.n_clusters: level.structure for level in self.model_.levels}

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the embedding's columns, as in `embedding.csv`.

        Args:
            input_features: If given, they must be `feature_names_in_`.

        Returns:
            "dim1", "dim2" and so on, as an array.
        """
        self._check_input_features(input_features)
        model = self.model_.at_level("chosen")
        width = getattr(self, "_embedding_width", model.n_clusters)
        if model.method.promises.predicts:
            width = model.place_typical().embedding().shape[1]
        return np.array([f"dim{number + 1}" for number in range(width)], object)

    def _place_views(self, views: Views, level: LevelName = "chosen") -> Placement:
        """All but the clusters is the same at every level, even at one that places no samples."""
        placement = self.model_.at_level(level).place(views)
        warn_of(placement.notices)
        return placement

    def _fit(self, given: Any, columns: GivenColumns, tables: Sequence[str] = ()) -> Fit[Model]:
        views, notices = as_views(given, None, tables, columns)
        arguments = Arguments(**self.get_params(deep=False))
        fit = fit_clusters(prepare(views, arguments), arguments)
        self._adopt(fit.model, fit)
        warn_of(notices + fit.notices + fit.doubts)
        return fit

    def _adopt(self, model: Any, fit: Fit[Any] | None) -> None:
        super()._adopt(model, fit)
        if fit is not None and not model.method.promises.predicts:  # then only the fit can tell
            self._embedding_width = fit.placement.embedding().shape[1]
        self.__dict__.update(
            {f"{name}_": getattr(model, name) for name in ("labels", "n_clusters", "k_evidence")},
            n_clusters_found_=int(np.count_nonzero(np.bincount(model.labels))),
        )

    def __getstate__(self) -> Any:
        return {key: value for key, value in super().__getstate__().items() if key != "k_evidence_"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"keep_outliers": False} | state)
        if hasattr(self, "model_"):
            self.k_evidence_ = self.model_.k_evidence
