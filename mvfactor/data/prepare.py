"""From the user's views to `Data`: one scan of each view, then its scaling."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from mvfactor.arrays import is_dask
from mvfactor.data.operations import Data, ViewInfo
from mvfactor.data.pieces import LocalPiece, Pieces
from mvfactor.data.scaled import scaled_view
from mvfactor.data.scaling import SCALINGS, Profile, Scaling, fit_scaling
from mvfactor.data.scan import UnusableValue, scan
from mvfactor.data.shard import Shard
from mvfactor.errors import InputError, counted, unknown_name
from mvfactor.views import Views

if TYPE_CHECKING:
    from mvfactor.core.method import Method

# Below this density a sparse copy is both small and quicker to multiply.
_COMPRESS_DENSITY = 0.05


def profile_views(views: Views) -> list[Profile]:
    """Scan each view once for its moments, its gaps and its absent samples."""
    pieces: list[Pieces]
    if any(is_dask(matrix) for matrix in views.matrices):
        from mvfactor.data.remote import split_rows

        pieces = split_rows(views.matrices)
    else:
        pieces = [LocalPiece(matrix, len(views)) for matrix in views.matrices]
    profiles = []
    for view, (matrix, present) in enumerate(zip(pieces, views.present, strict=True)):
        mask = None if present is None else matrix.split(present)
        first_rows = matrix.spread(matrix.offsets[:-1].tolist())
        try:
            profiles.append(Profile(matrix.map(scan, mask, first_rows).keep_rows()))
        except UnusableValue as found:
            kind, row, column = found.args
            features = views.feature_names[view]
            feature = f"column {column + 1}" if features is None else repr(features[column])
            raise InputError(
                f"View {views.names[view]!r} has {kind} at {views.describe_samples([row])}, "
                f"{feature}. Correct or rescale it, or make it NaN to mark it as missing."
            ) from None
    return profiles


def scaled_data(
    views: Views, profiles: Sequence[Profile], scalings: Sequence[Scaling], fitted_here: bool
) -> Data:
    """`fitted_here` says that the scalings come from these very rows."""
    scaled, infos = [], []
    for name, profile, scaling in zip(views.names, profiles, scalings, strict=True):
        values_per_row = profile.values_per_row
        compress = values_per_row < _COMPRESS_DENSITY * profile.width
        has_gaps = profile.moments.n_gaps > 0
        scaled.append(profile.pieces.map(scaled_view, scaling, has_gaps, compress))
        centred = scaling.rows == "keep" and np.array_equal(scaling.centre, scaling.fill)
        infos.append(ViewInfo(name, profile.width, values_per_row, fitted_here and centred))
    data = Data(scaled[0].map(Shard, *scaled[1:]).keep_rows(), infos)
    if (data.n_present < data.n_samples).all():
        empty = np.flatnonzero(~data.presence().any(axis=1))
        if len(empty):
            raise InputError(
                f"{counted(len(empty), 'sample')} without a value in any view: "
                f"{views.describe_samples(empty)}. Remove such samples."
            )
    return data


def admit(views: Views, profiles: Sequence[Profile], method: Method) -> list[str]:
    """Refuse input that the method does not promise to take, and describe what is missing."""
    notices, promises = [], method.promises
    for name, matrix, profile in zip(views.names, views.matrices, profiles, strict=True):
        n_absent, n_gaps = len(views) - profile.moments.n_present, profile.moments.n_gaps
        if is_dask(matrix) and not promises.out_of_core:
            raise InputError(f"{method.name} cannot run on Dask arrays. Load the views in memory.")
        if sparse.issparse(matrix) and not promises.sparse:
            raise InputError(f"{method.name} cannot take sparse views, and {name!r} is one.")
        if n_absent and not promises.missing_views:
            raise InputError(
                f"{method.name} cannot take missing views, and {name!r} lacks "
                f"{counted(n_absent, 'sample')}. Keep the complete samples (--join inner), or "
                "choose a method that `mvfactor methods` lists for missing views."
            )
        if n_absent:
            notices.append(
                f"View {name!r} is missing {counted(n_absent, 'sample')} of {len(views):,}; "
                "they are clustered by the views that they have."
            )
        if n_gaps:
            notices.append(
                f"View {name!r}: {counted(n_gaps, 'empty cell')} filled with the feature's mean."
            )
    return notices


def choose_scalings(
    views: Views, profiles: Sequence[Profile], scale: object, method: Method
) -> list[Scaling]:
    """`scale` is one name for all views, a name for each, or names by view."""
    if isinstance(scale, Mapping):
        for name in scale:
            if name not in views.names:
                raise unknown_name("view", name, views.names)
        scale = [scale.get(name, "auto") for name in views.names]
    names = list(scale) if isinstance(scale, list | tuple) else [scale] * len(profiles)
    if len(names) != len(profiles):
        raise InputError(f"There are {len(names)} scalings for {len(profiles)} views.")
    scalings = []
    for view, name, profile in zip(views.names, names, profiles, strict=True):
        if profile.moments.n_present == 0:
            raise InputError(f"View {view!r} has no values at all. Leave it out.")
        if name == "auto":
            name = method.count_scale if profile.looks_like_counts else method.scale
        if not isinstance(name, str) or name not in SCALINGS:
            raise unknown_name("scaling", name, ["auto", *SCALINGS])
        scalings.append(fit_scaling(name, profile))
    return scalings


def require_non_negative(
    views: Views, profiles: Sequence[Profile], scalings: Sequence[Scaling], method: Method
) -> list[str]:
    """Refuse views that are negative once scaled, and note those that scaling has shifted."""
    notices = []
    for name, profile, scaling in zip(views.names, profiles, scalings, strict=True):
        lowest = profile.bounds[0]
        if scaling.rows == "standard" or ((lowest - scaling.centre) * scaling.factor < 0).any():
            raise InputError(
                f"{method.name} needs non-negative input, but view {name!r} has negative values "
                f"under the scaling {scaling.name!r}. Use the scaling 'minmax', or another method."
            )
        if lowest.min() < 0:
            notices.append(
                f"View {name!r} has negative values, which {method.name} cannot take; the scaling "
                f"{scaling.name!r} shifted each feature to start at 0."
            )
    return notices


def neutral_data(views: Views) -> tuple[Data, list[Scaling]]:
    """The views on one footing that favours no method: rows of about unit length in each."""
    profiles = profile_views(views)
    scalings = [fit_scaling("tfidf" if p.looks_like_counts else "balanced", p) for p in profiles]
    return scaled_data(views, profiles, scalings, fitted_here=True), scalings
