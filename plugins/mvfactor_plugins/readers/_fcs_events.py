"""The DATA segment of an FCS file, as its keywords describe it."""

from pathlib import Path
from typing import Any

import numpy as np

from mvfactor import InputError
from mvfactor.reading import require_memory
from mvfactor.toolkit import Array

_EXPORT = "Export it from the cytometer's software as FCS 3.1, or as CSV."
_WIDEST = 8  # bytes of a value
_BITS = {"I": range(8, 8 * _WIDEST + 1, 8), "F": (32,), "D": (64,)}
_BYTES_PER_VALUE = 16  # as doubles: all channels, and then those that are kept


def read_events(path: Path, tube: Any) -> Array:
    """Events × channels, with gains and log scales undone. `tube` is FlowIO's, of the text."""
    keywords, numbers = tube.text, sorted(tube.channels)
    if (mode := keywords.get("mode", "L").strip().upper()) != "L":  # FCS 3.2 has only lists
        raise InputError(f"it holds histograms ($MODE {mode}), and no list of events. {_EXPORT}")
    types, widths = zip(*(_storage(keywords, number) for number in numbers), strict=True)
    records = _records(path, tube, sum(widths))
    values = np.empty((len(records), len(numbers)))
    for index, stored in enumerate(np.split(records, np.cumsum(widths)[:-1], axis=1)):
        channel = tube.channels[numbers[index]]
        values[:, index] = _on_scale(_decoded(stored, types[index], keywords["byteord"]), channel)
    if tube.time_index is not None:
        values[:, tube.time_index] *= float(keywords.get("timestep", "").strip() or 1)
    return values


def _storage(keywords: dict[str, str], number: int) -> tuple[str, int]:
    """A channel's type, which since FCS 3.2 may be its own, and its width in bytes."""
    kind = keywords.get(f"p{number}datatype", keywords["datatype"]).strip().upper()
    if kind not in _BITS:
        what = "values stored as text" if kind == "A" else "values of an unknown type"
        raise InputError(f"{what} ($DATATYPE {kind}) are not supported. {_EXPORT}")
    if (bits := int(keywords[f"p{number}b"])) not in _BITS[kind]:
        raise InputError(
            f"values of {bits} bits ($P{number}B) are not supported for $DATATYPE {kind}. {_EXPORT}"
        )
    return kind, bits // 8


def _records(path: Path, tube: Any, width: int) -> Array:
    """The bytes of each event."""
    start, end = tube.header["data_start"], tube.header["data_stop"]
    if tube.version != "2.0":  # the header has no room for the offsets of a large file
        start, end = int(tube.text["begindata"]), int(tube.text["enddata"])
    # Many instruments give the end one byte too far, which rounding down makes up for.
    n_events = (min(end + 1, tube.file_size) - start) // width
    if n_events != tube.event_count:
        raise InputError(
            f"it declares {tube.event_count:,} events but has {n_events:,}. Copy it again."
        )
    require_memory(n_events * (width + _BYTES_PER_VALUE * tube.channel_count), "its events")
    return np.fromfile(path, np.uint8, n_events * width, offset=start).reshape(n_events, width)


def _decoded(stored: Array, kind: str, byte_order: str) -> Array:
    width = stored.shape[1]
    ascending = stored[:, np.argsort(_significance(byte_order, width))]
    if kind != "I":
        return np.ascontiguousarray(ascending).view(f"<f{width}")[:, 0]
    padded = np.zeros((len(stored), _WIDEST), np.uint8)
    padded[:, :width] = ascending
    return padded.view("<u8")[:, 0]


def _significance(byte_order: str, width: int) -> list[int]:
    """That of each byte of a value, 1 being the least. $BYTEORD gives it for a word."""
    word, ascending = [int(place) for place in byte_order.split(",")], list(range(1, width + 1))
    if word == sorted(word):
        return ascending
    if word == sorted(word, reverse=True):
        return ascending[::-1]
    places = [place for place in word if place <= width]
    if len(word) % width or sorted(places) != ascending:
        raise InputError(
            f"the byte order {byte_order} ($BYTEORD) is not supported for values of {8 * width} "
            f"bits. {_EXPORT}"
        )
    return places


def _on_scale(stored: Array, channel: dict[str, Any]) -> Array:
    """Only integers can be on a log scale, and only linear values have a gain."""
    (decades, at_zero), span = channel["pne"], channel["pnr"]
    if stored.dtype.kind == "u" and span > 1:
        n_bits = min((int(span) - 1).bit_length(), 8 * _WIDEST)
        stored = stored & np.uint64(2**n_bits - 1)  # the bits above the range may hold anything
        if decades > 0:
            return np.asarray(at_zero * 10 ** (decades * stored / span))
    return np.asarray(stored.astype(np.float64) / (channel["png"] or 1))
