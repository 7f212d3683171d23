"""The landmarks' four embeddings: a spectrum and a cut of each of the picture's two graphs."""

import numpy as np

from mvfactor import Picture
from mvfactor.toolkit import Array, Tree, adjusted_rand_index, graph_spectrum, unit_rows

_MOSTLY_APART = 0.6  # of the splits at gaps, in both graphs; then the rest are likely rare clusters
_ALIKE = 0.9  # ARI; cuts that chase stray pockets agree far less
_NEARLY_ALL = 0.9  # of a cluster's landmarks; a few on its border always go elsewhere
_EVEN = 0.99  # just below 1, so that even shares stay even


def spectra_and_cuts(picture: Picture, n_clusters: int, rng: np.random.Generator) -> list[Array]:
    """Two of (n_landmarks, k + 1), then two of (n_landmarks, k), all with unit rows."""
    graphs = (picture.summed, picture.joined)
    # One axis more than k, or a small, tight pocket of samples costs a real cluster its axis.
    spectra = [
        unit_rows(graph_spectrum(graph, n_clusters + 1, rng, rough=True)[1]) for graph in graphs
    ]
    if picture.chosen is None:
        spectra, cuts = _cut_at_gaps(picture, spectra, n_clusters, rng)
    else:  # k was chosen for these clusters, and another cut into k can be much worse
        cuts = [picture.chosen] * len(graphs)
    # Each takes its neighbours' mean, so that a sample on a border belongs to both sides.
    return spectra + [unit_rows(picture.graph @ np.eye(n_clusters)[cut]) for cut in cuts]


def _cut_at_gaps(
    picture: Picture, spectra: list[Array], n_clusters: int, rng: np.random.Generator
) -> tuple[list[Array], list[Array]]:
    """The spectra to go with the cuts, and each graph's cut: (n_landmarks,)."""
    points = np.hstack([picture.points, unit_rows(np.hstack(spectra))])
    trees = [Tree.grow(g, points, n_clusters, rng) for g in (picture.summed, picture.joined)]
    votes = [tree.share_at_gaps(n_clusters) >= _MOSTLY_APART for tree in trees]
    mostly_apart = all(votes)
    cuts = [tree.cut_at_gaps(n_clusters, rng, seek_rare=mostly_apart) for tree in trees]
    if any(votes) and not mostly_apart:
        # A noisy view blurs the gaps in one graph. Rare clusters are real if both find the same.
        rare = [tree.cut_at_gaps(n_clusters, rng, seek_rare=True) for tree in trees]
        if adjusted_rand_index(*rare) > max(_ALIKE, adjusted_rand_index(*cuts)):
            cuts, mostly_apart = rare, True
    if mostly_apart:
        spectra = [
            _flattened(spectrum, cut, other, tree.cut(n_clusters))
            for spectrum, tree, cut, other in zip(spectra, trees, cuts, cuts[::-1], strict=True)
        ]
    return spectra, cuts


def cuts_agree(shares: Array, other_shares: Array) -> bool:
    """Whether each community of one cut, however small, is also one of the other."""
    cut, other = shares.argmax(axis=1), other_shares.argmax(axis=1)
    pairs = ((cut, other), (other, cut))
    return all(_is_whole(b[a == cluster]) for a, b in pairs for cluster in np.unique(a))


def sharpened(shares: Array) -> Array:
    """Only what a sample has of a community beyond an even share.

    In noisy data every sample's neighbours hold a little of each, which would pass for a cluster.
    """
    return unit_rows(np.maximum(shares - _EVEN * shares.mean(axis=1, keepdims=True), 0))


def _flattened(spectrum: Array, cut: Array, other_cut: Array, plain_cut: Array) -> Array:
    """The spectrum, with one value for each cluster that both cuts spared and modularity splits.

    Like modularity, a spectrum spends its axes on the inside of a large cluster, and would outvote
    the cuts there.
    """
    flattened = spectrum.copy()
    for members in (cut == cluster for cluster in np.unique(cut)):
        if _is_whole(other_cut[members]) and not _is_whole(plain_cut[members]):
            flattened[members] = unit_rows(spectrum[members].mean(axis=0, keepdims=True))
    return flattened


def _is_whole(labels: Array) -> bool:
    return bool(np.bincount(labels).max() >= _NEARLY_ALL * len(labels))
