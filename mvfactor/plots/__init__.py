"""The report's plots. Each draws on the matplotlib axis that it is given, or else on a new one."""

from mvfactor.plots.batches import plot_make_up
from mvfactor.plots.factors import (
    plot_factor_associations,
    plot_feature_pairs,
    plot_loadings,
    plot_scores,
    plot_variance,
)
from mvfactor.plots.fit import (
    plot_cluster_sizes,
    plot_convergence,
    plot_k_evidence,
    plot_view_weights,
)
from mvfactor.plots.groups import plot_factor_by_group
from mvfactor.plots.levels import plot_levels
from mvfactor.plots.maps import MAP_SAMPLES as MAP_SAMPLES
from mvfactor.plots.maps import plot_consensus, plot_data_map, plot_map
from mvfactor.plots.meaning import plot_confusion, plot_dots, plot_heatmap, plot_markers
from mvfactor.plots.survival import plot_factor_survival, plot_survival

__all__ = [
    "plot_cluster_sizes",
    "plot_confusion",
    "plot_consensus",
    "plot_convergence",
    "plot_data_map",
    "plot_dots",
    "plot_factor_associations",
    "plot_factor_by_group",
    "plot_factor_survival",
    "plot_feature_pairs",
    "plot_heatmap",
    "plot_k_evidence",
    "plot_levels",
    "plot_loadings",
    "plot_make_up",
    "plot_map",
    "plot_markers",
    "plot_scores",
    "plot_survival",
    "plot_variance",
    "plot_view_weights",
]
