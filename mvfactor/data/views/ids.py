"""Matching one table's sample ids to another's."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, takewhile
from typing import NamedTuple

from mvfactor.errors import InputError, counted, examples

ID_SEPARATOR = "|"
_TCGA_SAMPLE = len("TCGA-XX-0000-01")  # what follows names the vial and the assay
_TCGA_TYPE = slice(_TCGA_SAMPLE - len("01"), _TCGA_SAMPLE)
_FAR_FEWER = 1000  # a list this many times shorter than another names other things, not samples


class _Rule(NamedTuple):
    """One way in which a program or a habit changes how ids are spelled."""

    changes: tuple[tuple[str, str], ...]
    """Patterns, each with its replacement. A NUL stands before each id."""
    is_one_way: bool = False
    """It loses what tells ids apart, so one file must already be as it would leave it."""


_BETWEEN_WORDS = (r"(?<=[^\W_])[-_.:/ ]+(?=[^\W_])", ".")  # a sign at the end is no separator
_BETWEEN_FIELDS = (r"(?<=[^\W_])(?:[^\w\0+]|_)+(?=[^\W_])", ".")
_UNPADDED = (r"(?<=[^\d\0])0+(?=\d)", "")
_RULES = (
    _Rule(()),
    _Rule(((r"[^\w\0]", "."), (r"\0(?=\d)", "\0x")), is_one_way=True),  # R's make.names
    _Rule(((r"\s", ""),)),
    _Rule((_BETWEEN_WORDS,)),
    _Rule((_UNPADDED,)),
    _Rule((_BETWEEN_WORDS, _UNPADDED)),
)


def _spellings(ids: Collection[str], *changes: tuple[str, str]) -> dict[str, str]:
    """Each id after some changes, and in any case without its letter case and outer spaces."""
    text = "\0".join(["", *(i.strip().replace("\0", "") for i in ids)])  # all at once, for speed
    text = unicodedata.normalize("NFKC", text).casefold()
    for pattern, replacement in ((r"\0'(?=[-=+@])", "\0"), *changes):  # a guard against formulas
        text = re.sub(pattern, replacement, text)
    return dict(zip(ids, text.split("\0")[1:], strict=True))


def match_loosely(ids: Iterable[str], known: Collection[str]) -> dict[str, str]:
    """For each id that is not known, the known id that means the same, by one rule for them all."""
    sides = set(ids if known else ()), set(known)
    exact = sides[0] & sides[1]
    rest = [side - exact for side in sides]
    if not all(rest):
        return {}
    tried = [(_one_to_one(*(_spellings(r, *rule.changes) for r in rest)), rule) for rule in _RULES]
    tried.sort(key=lambda pairs: -len(pairs[0]))
    matches = next((found for found, rule in tried if found and _holds(rule, sides, exact)), {})
    fewer = min(map(len, sides))
    if is_most(len(matches) + len(exact), fewer):
        return matches
    # Few agree as they stand. If most agree in part, that is not by chance.
    for parts in _shared_parts(*rest):
        found = _one_to_one(*parts)
        if next(iter(found), "").upper().startswith("TCGA"):
            return found
        if is_most(len(found), fewer) and not exact:
            return found
    return matches


def _holds(rule: _Rule, sides: tuple[set[str], set[str]], exact: set[str]) -> bool:
    """It must keep each file's ids distinct, and leave alone those that both spell alike."""
    plain, changed = ([_spellings(side, *c) for side in sides] for c in ((), rule.changes))
    if any(len(set(keys.values())) < len(keys) for keys in changed):
        return False
    if rule.is_one_way:
        return any(before == after for before, after in zip(plain, changed, strict=True))
    return all(plain[0][sample_id] == changed[0][sample_id] for sample_id in exact)


def is_most(part: float, whole: float) -> bool:
    return part > whole / 2


def _one_to_one(mine: dict[str, str], theirs: dict[str, str]) -> dict[str, str]:
    """Pairs of ids whose key no other id has."""
    n_mine, n_theirs = Counter(mine.values()), Counter(theirs.values())
    by_key = {key: sample_id for sample_id, key in theirs.items() if n_theirs[key] == 1}
    return {i: by_key[key] for i, key in mine.items() if n_mine[key] == 1 and key in by_key}


def _shared_parts(*sides: set[str]) -> Iterator[list[dict[str, str]]]:
    """Ways to cut the ids of both sides down to what they may have in common."""
    dotted = (_spellings(side, _BETWEEN_FIELDS).items() for side in sides)
    mine, theirs = ({i: tuple(key.split(".")) for i, key in keys} for keys in dotted)
    every = [*mine.values(), *theirs.values()]
    fewest = min(map(len, every))

    def cut(side: dict[str, tuple[str, ...]], start: int, stop: int | None) -> dict[str, str]:
        return {i: ".".join(fields[start:stop]) for i, fields in side.items()}

    if all(fields[0] == "tcga" for fields in every):
        yield [
            {i: key[:_TCGA_SAMPLE] for i, key in cut(s, 0, fewest).items()} for s in (mine, theirs)
        ]
        return

    # The longer barcode begins with the shorter, or each side has an ending of its own.
    if min(max(map(len, side.values())) for side in (mine, theirs)) == fewest:
        yield [cut(mine, 0, fewest), cut(theirs, 0, fewest)]
    (my_start, my_end), (their_start, their_end) = map(_uniform_ends, (mine, theirs))
    for starts in dict.fromkeys([(0, 0), (my_start, 0), (0, their_start)]):
        parts = [cut(mine, starts[0], my_end), cut(theirs, starts[1], their_end)]
        # Bare numbers would match whatever they count.
        yield [{i: key for i, key in part.items() if not key.isdecimal()} for part in parts]


def _uniform_ends(side: dict[str, tuple[str, ...]]) -> tuple[int, int | None]:
    """The slice of an id's fields that leaves out those with which all ids begin and end."""

    def count(ids: Iterable[tuple[str, ...]]) -> int:
        columns = zip(*ids, strict=False) if len(side) > 1 else ()
        return len(list(takewhile(lambda fields: len(set(fields)) == 1, columns)))

    return count(side.values()), -count(fields[::-1] for fields in side.values()) or None


def joined_ids(parts: Iterable[Iterable[str]]) -> list[str]:
    """Ids that span several columns, such as PT05|3. One with no part at all is empty."""
    return [
        ID_SEPARATOR.join(id_parts) if any(id_parts) else ""
        for id_parts in zip(*parts, strict=True)
    ]


def cut_ids(ids: list[str] | None, pattern: str | None) -> list[str] | None:
    """What the pattern, or its first group, finds in each id. Other ids stay whole."""
    if ids is None or pattern is None:
        return ids
    found = map(re.compile(pattern).search, ids)
    return [(m and m[min(m.re.groups, 1)]) or i for i, m in zip(ids, found, strict=True)]


def overlap(ids: Collection[str], known: Collection[str]) -> int:
    """How many distinct ids match known ones. Spelling is only looked at if few match as typed."""
    exact = len(set(ids).intersection(known))
    fewer, more = sorted((len(ids), len(known)))
    if is_most(exact, fewer) or more > _FAR_FEWER * fewer:
        return exact
    return exact + len(match_loosely(ids, known))


def respell(ids: list[str], known: Collection[str], where: object, notices: list[str]) -> list[str]:
    """The ids, with those that match loosely written as the known ones are."""
    matches = match_loosely(ids, known)
    if not matches:
        return ids
    example = next(sample_id for sample_id in ids if sample_id in matches)
    left = [sample_id for sample_id in ids if sample_id not in matches and sample_id not in known]
    notices.append(
        f"{where}: matched {counted(len(matches), 'id')} that differ in spelling, length or a "
        f"uniform part, such as {example!r} to {matches[example]!r}."
        + f" The {len(left):,} others fit none, or several: {examples(left, 3)}."
        * bool(left)
    )
    return [matches.get(sample_id, sample_id) for sample_id in ids]


def require_one_tissue(spellings: Iterable[Iterable[tuple[str, str]]]) -> None:
    """A patient's barcode matches each of its samples', but those do not match each other."""
    seen: dict[str, str] = {}
    for sample_id, spelling in chain.from_iterable(spellings):
        if spelling[:4].upper() == "TCGA" and len(spelling) >= _TCGA_SAMPLE > len(sample_id):
            first = seen.setdefault(sample_id, spelling)
            if first[_TCGA_TYPE] != spelling[_TCGA_TYPE]:
                raise InputError(
                    f"{first!r} and {spelling!r} are different samples, but both match "
                    f"{sample_id!r}. Leave one out with --drop-columns, or match by patient with "
                    "--id-pattern."
                )


def require_distinct(ids: list[str], where: object) -> None:
    distinct = set(ids)
    if "" in distinct:
        raise InputError(
            f"{where}: sample number {ids.index('') + 1} has no id. Give it one, or remove it."
        )
    if len(distinct) < len(ids):
        repeated = [sample_id for sample_id, count in Counter(ids).items() if count > 1]
        raise InputError(
            f"{where}: duplicate sample ids: {examples(repeated, 10)}. Each sample may appear only "
            "once: rename them, or leave them out with --drop-rows or --drop-columns. If these are "
            "no sample ids, pass --id-column (which may be 'none', or be repeated for an id of "
            "several columns) or --samples-in."
        )
