"""The verdict on a clustering, in words."""

import numpy as np

from mvfactor.errors import counted, examples
from mvfactor.structure.separation import Separation
from mvfactor.support.arrays import Array

_SMALL = 10  # samples in a typical cluster, below which even a wide gap may not show
_NAMED = 8  # clusters in one sentence


def in_words(separation: Separation) -> str:
    structure, gaps = separation.structure, separation.gaps
    sizes, overview = separation.sizes, separation.overview
    n_found, apart = int(np.count_nonzero(sizes)), np.flatnonzero(gaps.apart)
    merging = np.flatnonzero(np.isfinite(gaps.ratio) & ~gaps.apart)
    if structure == "distinct":
        text = "The clusters are distinct: few samples lie between them."
        return text + f" But no clear gap surrounds {_clusters(merging, sizes)}." * bool(
            len(merging)
        )
    if n_found == 1:
        found = "has" if structure == "gradual" else "has no"
        return (
            f"There is one cluster, so no border to judge. The data {found} structure beyond noise."
        )
    if structure == "gradual":
        text = (
            "The clusters differ, but many samples lie between them. The data may vary gradually, "
            "k may be too large, or the method may have missed the groups. Do not read the "
            "clusters as separate types."
        )
        text += f" A gap surrounds only {_clusters(apart, sizes)}." * bool(len(apart))
        text += " Factors describe gradual variation better: try `mvfactor factorize`."
    elif overview.signal.n_axes:
        text = (
            "The clusters follow no structure beyond noise, although the data has some. Do not "
            "interpret them; try another method or scaling."
        )
    else:
        text = (
            "The data shows no structure beyond noise"
            + " and the rows' totals" * bool(overview.totals)
            + ": its features vary independently, and any method would cut clusters like these "
            "out of it. Do not interpret them."
        )
    if (typical := len(overview.rows) // n_found) < _SMALL:
        text += f" With {counted(typical, 'sample')} a cluster to go by, a gap can be missed."
    return text


def _clusters(numbers: Array, sizes: Array) -> str:
    listed, share = examples(numbers, _NAMED).replace("'", ""), sizes[numbers].sum() / sizes.sum()
    return f"cluster{'s' * (len(numbers) > 1)} {listed} ({share:.0%} of the samples)"
