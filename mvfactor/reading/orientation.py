"""Decides whether each table has its samples in rows or in columns.

The tables must agree on their samples, which leaves one or two ways to turn them all. The first
`Clue` that tells those apart decides.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum

from mvfactor.data.views import names
from mvfactor.data.views.ids import overlap
from mvfactor.data.views.source import AXES, Axis, Evidence, Table, other
from mvfactor.errors import InputError
from mvfactor.reading.clues import Clue, open_question

Clues = Sequence[dict[Clue, Axis]]

_OF_VALUES = (Clue.MEANS, Clue.SCALES)


class _Link(IntEnum):
    """What an axis has in common with the samples of the other tables."""

    NOTHING = 0
    NUMBERING = 1  # names that only count overlap whatever they stand for
    LENGTH = 2
    IDS = 3


@dataclass
class _Way:
    """An axis for each table."""

    axes: list[Axis]
    links: list[_Link] = field(default_factory=list)
    either_way: list[int] = field(default_factory=list)
    """Tables that would fit the others as well if they were turned."""


def orient(tables: Sequence[Table], clues: Clues, notices: list[str]) -> list[tuple[Axis, str]]:
    """For each table, the axis of its samples and the reason. `clues` gains what they share."""
    fixed = [index for index, table in enumerate(tables) if table.samples_in]
    if len(fixed) == len(tables):
        return [(table.samples_in or "rows", "") for table in tables]
    anchor = fixed[0] if fixed else 0
    starts = [axis for axis in AXES if tables[anchor].samples_in in (axis, None)]
    tried = [_follow(tables, clues, anchor, axis) for axis in starts]
    ways = [way for way in tried if _Link.NOTHING not in way.links]
    ways.sort(key=lambda way: way.axes.count("columns"))
    if not ways:  # aligning will name a table that fits none of the others
        _refuse_lengths(tables)
        nearest = min(tried, key=lambda way: way.links.count(_Link.NOTHING)).axes
        likeliest = (
            next(iter(found.values()), axis) for found, axis in zip(clues, nearest, strict=True)
        )
        ways = [
            _Way([table.samples_in or axis for table, axis in zip(tables, likeliest, strict=True)])
        ]
    elif len(tables) > 1:
        _add_shared(tables, clues, ways, anchored=bool(fixed))
    both_share_ids = sum(_Link.IDS in way.links for way in ways) > 1
    if len(ways) == 1 and ways[0].links and not fixed:
        # What they share may be their features. Then the samples do not match, which is an error.
        ways.append(_Way(list(map(other, ways[0].axes))))
    best = max(ways, key=lambda way: [_vote(clue, clues, way) for clue in Clue])
    deciding = [clue for clue in Clue if _vote(clue, clues, best) > 0]
    for table, found in zip(tables, clues, strict=True):
        for clue in filter(found.__contains__, Clue):
            table.evidence.append(Evidence("samples", clue.value, f"in {found[clue]}", clue.strong))
    for table, found, axis in zip(tables, clues, best.axes, strict=True):
        if question := open_question(found, axis):
            raise InputError(
                f"{table}: its samples could be the rows, by {question[0].value}, or the columns, "
                f"by {question[1].value}. Pass --samples-in rows or --samples-in columns."
            )
    reason = deciding[0].value if deciding else "assumed"
    for index, doubt in _doubts(tables, clues, best, deciding, both_share_ids).items():
        table, axis = tables[index], best.axes[index]
        notices.append(
            f"{table}: {doubt}. It was read as with --samples-in {axis}. If the samples are its "
            f"{table.length(other(axis)):,} {other(axis)}, pass --samples-in {other(axis)}."
        )
    reasons = [
        reason if not deciding or deciding[0] in found else "to match the other views"
        for found in clues
    ]
    each = zip(best.axes, tables, reasons, strict=True)
    return [(axis, "" if table.samples_in else why) for axis, table, why in each]


def _vote(clue: Clue, clues: Clues, way: _Way) -> int:
    """The number of tables in which the clue is for this way, less those where it is against."""
    pairs = zip(clues, way.axes, strict=True)
    return sum(1 if found[clue] == axis else -1 for found, axis in pairs if clue in found)


def _follow(tables: Sequence[Table], clues: Clues, anchor: int, axis: Axis) -> _Way:
    """Turn every table to agree with the anchor's samples."""
    chosen: dict[int, Axis] = {anchor: axis}
    first, length, way = tables[anchor].ids(axis), tables[anchor].length(axis), _Way([])
    known, counting = set(first or ()), first is not None and names.is_placeholder_series(first)
    # A table may share samples only with one that comes after it, so go round until none is added.
    for _ in tables:
        for index, table in enumerate(tables):
            if index in chosen:
                continue
            likeliest = next(iter(clues[index].values()), axis)
            options = [table.samples_in] if table.samples_in else [likeliest, other(likeliest)]
            fits = {option: _link(table, option, known, length, counting) for option in options}
            best = max(options, key=fits.__getitem__)
            if fits[best][0]:
                chosen[index] = best
                way.links.append(fits[best][0])
                known.update(table.ids(best) or ())
                if fits[best] == fits.get(other(best)) and table.length("rows") > 1:
                    way.either_way.append(index)
    way.links += [_Link.NOTHING] * (len(tables) - len(chosen))
    way.axes = [chosen.get(i, table.samples_in or "rows") for i, table in enumerate(tables)]
    # A square table with no clue of its own takes the way of those that left no doubt.
    sure = [a for i, a in enumerate(way.axes) if i not in way.either_way]
    for index in way.either_way:
        way.axes[index] = way.axes[index] if clues[index] else max(AXES, key=sure.count)
    return way


def _link(
    table: Table, axis: Axis, known: set[str], length: int, counting: bool
) -> tuple[_Link, float]:
    """With shared ids, also their share."""
    ids, same_length = table.ids(axis), table.length(axis) == length
    if ids is None or not known:
        return _Link.LENGTH if same_length else _Link.NOTHING, 0
    share = overlap(ids, known) / min(len(ids), len(known))
    if not (counting and names.is_placeholder_series(ids)):
        return _Link.IDS if share else _Link.NOTHING, share
    rows_overlap = axis == "rows" and share > 0
    if same_length:
        return _Link.IDS if rows_overlap and ids[0].isdecimal() else _Link.LENGTH, 0
    return _Link.NUMBERING if rows_overlap else _Link.NOTHING, 0  # one may lack the last samples


def _add_shared(tables: Sequence[Table], clues: Clues, ways: list[_Way], anchored: bool) -> None:
    """Add what the tables share to their clues, if it favours one way."""
    way, rival = ways[0], ways[-1]
    if (_Link.NUMBERING in way.links) != (_Link.NUMBERING in rival.links):
        way, rival = sorted(ways, key=lambda each: _Link.NUMBERING in each.links)
        # Numbered rows that end early are likelier than few samples in equally many columns.
        numbers = tables[0].titles(rival.axes[0])[0].isdecimal()
        shorter = tables[0].length(way.axes[0]) <= tables[0].length(rival.axes[0])
        if numbers and shorter and _Link.IDS not in way.links:
            return
    elif way is not rival and way.axes[1:] == rival.axes[1:]:
        # Only the first table is in doubt, being square. It takes the way of the others.
        ways[:] = [way if way.axes[0] == way.axes[1] else rival]
        way = ways[0]
        way.either_way.append(0)
    elif way is not rival and (_Link.IDS not in way.links or _Link.IDS in rival.links):
        return  # shared column names do not outweigh a length: views often name features alike
    # Tables of different samples may share their features. Then all of them show it.
    doubted = [Clue.MEANS] + [Clue.ID_TITLE] * ("rows" not in way.axes)
    if any(_vote(clue, clues, way) > 0 for clue in (Clue.SUBJECT_TITLE, Clue.SAMPLE_TITLE)):
        doubted = []
    by_ids = _Link.IDS in way.links
    if anchored or not (by_ids and any(_vote(c, clues, way) == -len(tables) for c in doubted)):
        for found, axis in zip(clues, way.axes, strict=True):
            found[Clue.SHARED_IDS if by_ids else Clue.SHARED_LENGTH] = axis


def _doubts(
    tables: Sequence[Table], clues: Clues, way: _Way, deciding: list[Clue], both_share_ids: bool
) -> dict[int, str]:
    """What the user should know of each table whose axis is not certain."""
    doubts = dict.fromkeys(way.either_way, "it fits the others either way round")
    for index, (found, axis) in enumerate(zip(clues, way.axes, strict=True)):
        against = [clue for clue in Clue if clue.strong and found.get(clue, axis) != axis]
        against = [c for c in against if c not in _OF_VALUES or _vote(c, clues, way) < 0]
        if against and deciding and not tables[index].samples_in:
            doubts[index] = f"in a conflict, {deciding[0].value} outweighed {against[0].value}"
    header_only = deciding == [Clue.SHARED_IDS] and not any(table.row_ids for table in tables)
    if any(table.samples_in for table in tables) or (not way.links and len(tables) > 1):
        return doubts
    strong = [clue for clue in deciding if clue.strong]
    if not deciding:
        return {0: "nothing tells where the samples are"}
    if both_share_ids and deciding[0] is not Clue.LABEL_IDS:
        return {0: f"the tables share both rows and columns; {deciding[0].value} decided"} | doubts
    if not strong or set(deciding) <= set(_OF_VALUES) or header_only:
        return {0: f"the only evidence on where the samples are is {deciding[0].value}"} | doubts
    return doubts


def _refuse_lengths(tables: Sequence[Table]) -> None:
    if all(table.row_ids for table in tables):
        return
    shapes = ", ".join(f"{t} is {t.length('rows')} × {t.length('columns')}" for t in tables)
    if len({table.length(table.samples_in or "rows") for table in tables}) > 1:
        raise InputError(
            "The views have different numbers of samples, whichever way they are read: "
            f"{shapes}. Give each the same samples, or ids to match them by."
        )
