"""AnnData and MuData, which read alike from an object and from a file."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mvfactor import Annotations, InputError, ReadOptions, Source, Table, Views
from mvfactor.reading import read_frame
from mvfactor.toolkit import Array
from mvfactor_plugins.readers._controls import set_aside_controls

_PROTEINS = re.compile(r"(?!X_).*(prot|adt|antibod|cite)", re.IGNORECASE)


class _Offer(NamedTuple):
    path: str
    title: str
    """The name that its view gets."""
    unasked: bool
    load: Callable[[], Table]


class _OnlyText(Exception):
    """A frame in `obsm` that describes the cells, and has no features."""


def read_annotated(name: str, cells: Any, options: ReadOptions) -> Source:
    """Read an AnnData or MuData object, or anything with the same attributes.

    In the latter, `obs` and `var` may be `Annotations`, and a matrix a function that loads it.
    """
    modalities = dict(getattr(cells, "mod", {}))
    obs, *others = (_annotations(each.obs) for each in (cells, *modalities.values()))
    source = Source(annotations=[found for found in (obs, *others) if found.columns])
    if options.labels_only:
        return source
    offers = [] if modalities else list(_matrices(name, "", cells, obs.ids, options))
    for (key, modality), modality_obs in zip(modalities.items(), others, strict=True):
        found = list(_matrices(key, f"{key}/", modality, modality_obs.ids, options))
        source.notices += [] if found else [f"the modality {key!r} has no matrix."]
        offers += [*found, *_embeddings(f"{key}/", modality.obsm, modality_obs.ids)]
    for offer in _embeddings("", cells.obsm, obs.ids):
        key = offer.title
        unasked = _PROTEINS.match(key) and key in (options.expected or [key]) and not modalities
        if key not in modalities:  # else it is a mask
            offers.append(offer._replace(unasked=bool(unasked)))
    loaders = {offer.path: offer.load for offer in offers}
    chosen = source.choose(options, loaders, _usual(offers, options))
    if not chosen:
        raise InputError(" ".join(["it has no matrix X.", *source.notices]))
    for path in chosen:
        try:
            source.tables.append(loaders[path]())
        except _OnlyText:
            source.notices.append(f"left unread: {path!r}, which holds no numbers.")
    set_aside_controls(source, options, _gene_ids([cells, *modalities.values()]))
    if getattr(cells, "axis", 0) == 1:
        source.tables = [_stacked(name, source.tables, source.notices)]
    for table in source.tables:
        table.as_given = True
    source.order = obs.ids if modalities else None
    return source


def _gene_ids(parts: list[Any]) -> dict[str, str]:
    """scanpy calls a feature of 10x by its name, and keeps its id in this column."""
    described = (_annotations(part.var) for part in parts)
    return {
        name: str(gene_id)
        for var in described
        for name, gene_id in zip(var.ids or (), var.columns.get("gene_ids", ()), strict=False)
    }


def _usual(offers: list[_Offer], options: ReadOptions) -> list[str]:
    """A model that was fitted on a layer or an embedding gets those again, and not X."""
    titles = set(options.expected or ()) - {"raw"}  # as likely the X of a file called raw.h5ad
    fitted = [offer for offer in offers if offer.title in titles]
    if all(offer.unasked for offer in fitted):
        return [offer.path for offer in offers if offer.unasked]
    return [offer.path for offer in fitted]


def _matrices(
    name: str, prefix: str, cells: Any, ids: list[str] | None, options: ReadOptions
) -> Iterator[_Offer]:
    var = _annotations(cells.var)
    nodes = {"X": cells.X} if var.ids and cells.X is not None else {}
    nodes |= {f"layers/{key}": node for key, node in cells.layers.items() if key}
    main = next((key for key in ("X", "layers/counts", *nodes) if key in nodes), None)
    kinds = np.array(() if prefix else var.columns.get("feature_types", ()), str)
    groups = list(dict.fromkeys(kinds.tolist()))
    for key, node in nodes.items():
        path = prefix.rstrip("/") if prefix and key == "X" else prefix + key
        whole = name if key == main else path
        load = cache(partial(_table, whole, node, ids, var.ids))
        titles = [kind if key == main else f"{path}/{kind}" for kind in groups]
        if len(groups) < 2 or set(options.expected or groups).isdisjoint(groups + titles):
            yield _Offer(path, whole, key == main, load)
            continue
        for kind, title in zip(groups, titles, strict=True):
            part = partial(_part, load, title, kinds == kind)
            yield _Offer(f"{path}/{kind}", title, key == main, part)
    if (raw := cells.raw) is not None:
        path = f"{prefix}raw"
        yield _Offer(
            path, path, False, partial(_table, path, raw.X, ids, _annotations(raw.var).ids)
        )


def _embeddings(prefix: str, obsm: Any, ids: list[str] | None) -> Iterator[_Offer]:
    for key, node in obsm.items():
        load = partial(_table, prefix + key, node, ids, None)
        yield _Offer(f"{prefix}obsm/{key}", prefix + key, False, load)


def _table(name: str, node: Any, ids: list[str] | None, features: list[str] | None) -> Table:
    values, texts = node() if callable(node) else node, {}
    if isinstance(values, Annotations) or hasattr(values, "iloc"):
        columns = _annotations(values).columns
        texts = {t: c for t, c in columns.items() if c.dtype == object and any(map(_is_text, c))}
        if not (features := [title for title in columns if title not in texts]):
            raise _OnlyText
        values = np.column_stack([columns[title] for title in features])
    table = Table(name, Views([values], [name])[name], ids, features, "rows", "AnnData")
    if texts:
        table.beside["rows"] = Annotations(texts, ids)
    return table


def _is_text(value: object) -> bool:
    return isinstance(value, str)


def _part(load: Callable[[], Table], name: str, wanted: Array) -> Table:
    whole, columns = load(), np.flatnonzero(wanted)
    features = np.array(whole.titles("columns"))[columns].tolist()
    return Table(name, whole.values[:, columns], whole.row_ids, features, "rows", whole.how)


def _stacked(name: str, batches: list[Table], notices: list[str]) -> Table:
    places = [{title: i for i, title in enumerate(batch.titles("columns"))} for batch in batches]
    shared = [title for title in places[0] if all(title in found for found in places)]
    if not shared:
        raise InputError("its batches (axis=1) share no feature. Pick one with --table.")
    parts = [b.values[:, [at[t] for t in shared]] for b, at in zip(batches, places, strict=True)]
    parts = [part.load() if hasattr(part, "load") else part for part in parts]  # from its file
    is_sparse = any(map(sparse.issparse, parts))
    values = sparse.vstack(list(map(sparse.csr_array, parts))) if is_sparse else np.vstack(parts)
    notices.append(f"its parts are batches (axis=1), stacked on {len(shared):,} shared features.")
    ids = [cell for batch in batches for cell in batch.titles("rows")]
    return Table(name, values, ids, shared, "rows", "MuData batches")


def _annotations(frame: Any) -> Annotations:
    if isinstance(frame, Annotations):
        return frame
    frame = frame.to_memory() if hasattr(type(frame), "to_memory") else frame  # of a lazy AnnData
    found = read_frame("", frame, ReadOptions(labels_only=True)).annotations[0]
    return replace(found, ids=list(map(str, frame.index)))
