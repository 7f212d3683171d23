"""What `n_clusters="auto"` adds to a fit: the choice before it, and the levels after it."""

from dataclasses import replace

import numpy as np

from mvfactor.core.engine import Solver
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.preparing.prepared import Prepared
from mvfactor.structure.choosing_k import KEvidence, KRange, choose_k
from mvfactor.structure.cut_scores import Cut
from mvfactor.structure.levels import Level, commonest, nested_levels
from mvfactor.structure.picture import PictureConfig
from mvfactor.structure.picture_encoder import axes_of, kept_of_samples
from mvfactor.structure.prototypes import Prototypes
from mvfactor.structure.structure import Structure
from mvfactor.support.progress import begin_stage


def chosen_k(
    prepared: Prepared, solver: Solver, k_range: KRange, rng: np.random.Generator
) -> tuple[KEvidence, list[Cut]]:
    """The evidence, and the cuts for the other levels.

    The method may go on to use the same picture, so its sizes and the user's weights hold here too.
    """
    structure, batches = prepared.structure, None
    if prepared.batches is not None:
        cells = np.unique(prepared.batches.codes, axis=0, return_inverse=True)[1]
        batches = prepared.in_fitted_order(cells)
    sizes, weights = solver.config if isinstance(solver.config, PictureConfig) else None, None
    if solver.encoder is not None:
        solver.encoder.check(structure.data, k_range.low)
        weights = solver.encoder.given_weights(structure.data)
    begin_stage("choosing k", 0, 2)
    structure.begin_overview(k_range.nominal)
    picture = structure.picture(k_range.nominal, rng, sizes, weights)
    begin_stage("choosing k", 1, 2)
    evidence, cuts = choose_k(structure, k_range, batches)
    if cuts:
        structure.drawn = picture.with_chosen(cuts[0].refined_labels())
    return evidence, cuts


def as_one_cluster(structure: Structure, evidence: KEvidence) -> KEvidence:
    """For clusters that follow nothing. The cut that won stays, as a finer level."""
    picture = structure.picture()
    structure.drawn = picture.with_chosen(np.zeros(len(picture.rows), int))
    return replace(evidence, chosen=1)


def with_levels(model: Model, prepared: Prepared, evidence: KEvidence, cuts: list[Cut]) -> Model:
    """The model with its coarser and finer clusterings, and the verdict on each."""
    begin_stage("judging the levels")
    structure, chosen = prepared.structure, model.n_clusters
    fitted, levels = prepared.in_fitted_order(model.labels), []
    for k, labels in nested_levels(structure.picture(), fitted, chosen, cuts).items():
        verdict = structure.separation(labels, k, sized_for=chosen).structure
        # An outlier goes with most of its cluster.
        usual = np.arange(chosen) if k == chosen else commonest(labels, fitted, chosen)
        given = prepared.in_given_order(labels, usual[model.labels[prepared.left_out]])
        levels.append(Level(k, given.copy(), verdict))
    own = structure.separation(fitted, chosen)
    evidence = replace(evidence, cut_ratio=own.gap_ratio, clear=own.structure == "distinct")
    model = replace(model, k_evidence=evidence, levels=tuple(levels))
    return _with_prototypes(model, prepared) if model.method.promises.predicts else model


def _with_prototypes(model: Model, prepared: Prepared) -> Model:
    """The method places samples only in its own clusters, so a finer level needs prototypes."""
    picture, levels = prepared.structure.picture(), []
    for level in model.levels:
        if level.n_clusters > model.n_clusters:
            labels = prepared.in_fitted_order(level.labels)[picture.rows]
            prototypes, _ = Prototypes.of(picture.parts, picture.points, labels, blur=True)
            exposed = kept_of_samples(picture, prototypes)
            level = replace(level, prototypes=prototypes, exposed=exposed)
        levels.append(level)
    axes = axes_of(picture)
    has_them = all(model.encoder_factors.get(name) is value for name, value in axes.items())
    needs_them = any(level.prototypes for level in levels) and not has_them
    return replace(model, levels=tuple(levels), level_axes=axes if needs_them else {})
