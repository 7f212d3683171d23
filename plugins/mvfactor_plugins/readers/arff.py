"""Weka's ARFF. SciPy's reader takes neither its sparse rows nor its strings."""

import html
import re
from itertools import takewhile
from pathlib import Path

import numpy as np

from mvfactor import Annotations, InputError, Reader, ReadOptions, Source
from mvfactor.reading import decode, examples, read_bytes, read_frame, require_memory, stem
from mvfactor_plugins.readers._text import first_text, read_lines

_QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_TOKEN = rf"{_QUOTED}|[^\s,{{}}]+"
_QUOTE_OR_COMMENT = re.compile(rf"{_QUOTED}|(?<![^\s,}}])%|%(?=\s+[^\s,}}%])")
_MEKA = re.compile(r"[\s:]-C\s+(-?\d+)")  # so many of the first attributes, or else of the last
_MULAN_LABEL = re.compile(r"""<label\s+name\s*=\s*(["'])(.*?)\1""")
_CLASS = re.compile(r"(class|label|target|outcome|y)\d*$", re.IGNORECASE)
_ATTRIBUTE = re.compile(rf"@attribute\s+({_TOKEN})\s*(.+)", re.IGNORECASE)
_TRUTH = {"false": "0", "true": "1", "no": "0", "yes": "1", "n": "0", "y": "1", "f": "0", "t": "1"}


class ArffReader(Reader):
    name = "ARFF"
    priority = -10

    def accepts(self, path: Path, head: bytes) -> bool:
        start = first_text(path)
        by_name = ".arff" in path.suffixes and start.startswith("%")  # after a long comment
        return by_name or bool(re.match(r"(%[^\r\n]*[\r\n]\s*)*@relation", start, re.IGNORECASE))

    def read(self, path: Path, options: ReadOptions) -> Source:
        import pyarrow as pa

        numbered = enumerate(map(_without_comment, read_lines(path, options)), 1)
        lines = [(number, line) for number, line in numbered if line]
        declared = [found for _, line in lines if (found := _ATTRIBUTE.fullmatch(line))]
        titles, kinds = (
            [_tokens(found[1])[0] for found in declared],
            [found[2] for found in declared],
        )
        if any(kind.lower() == "relational" for kind in kinds):
            raise InputError("its relational attributes are not supported. Flatten them in Weka.")
        levels = [_tokens(kind) if kind.startswith("{") else None for kind in kinds]
        defaults = [found[0] if found else "0" for found in levels]
        rows = [(number, line) for number, line in lines if not line.startswith("@")]
        require_memory(32 * len(rows) * len(titles), f"a table of {len(rows):,} × {len(titles):,}")
        table = np.array([_row(number, line, defaults) for number, line in rows], object)
        relation = next((line for _, line in lines if line.lower().startswith("@relation")), "")
        several, reason = _several_labels(path, relation, titles, levels, options)
        # Else Weka takes the last attribute for the class. The others may be coded as numbers.
        classes = titles[-1] if levels[-1] and not reason else None
        features, columns, labels = [], [], {}
        for title, kind, values, cells in zip(titles, kinds, levels, table.T, strict=True):
            if title in several:
                labels[title] = cells
                continue
            codes = [_TRUTH.get(value.lower(), value) for value in values or ()]
            coded = codes and title != classes and all(re.fullmatch(r"-?\d+", c) for c in codes)
            numeric = coded or re.match("numeric|real|integer", kind, re.IGNORECASE)
            read = _number if numeric else str
            features.append(title)
            columns.append(pa.array([None if cell == "?" else read(cell) for cell in cells]))
        source = read_frame(stem(path), pa.table(columns, names=features), options, "ARFF")
        for view in source.tables:
            view.samples_in = "rows"
        for annotations in source.annotations:
            annotations.labels = annotations.labels or (
                classes if classes in annotations.columns else None
            )
        if labels:
            ids = next((view.row_ids for view in source.tables), None)
            only = next(iter(labels)) if len(labels) == 1 else None
            source.annotations.append(Annotations(labels, ids, only))
            source.notices.append(
                f"set aside {examples(labels, 10)} as labels ({reason}). --keep-columns '*' makes "
                "features of them."
            )
        return source


def _several_labels(
    path: Path,
    relation: str,
    titles: list[str],
    levels: list[list[str] | None],
    options: ReadOptions,
) -> tuple[set[str], str]:
    """The labels of a multi-label set, and how they are known; no reason if it is another kind."""
    binary = [sorted(found or ()) == ["0", "1"] for found in levels]
    n_last = len(list(takewhile(bool, reversed(binary))))
    if listed := _listed_for_mulan(path).intersection(titles):
        labels, reason = listed, "Mulan's XML file lists them"
    elif (meka := _MEKA.search(relation)) and 0 < abs(count := int(meka[1])) < len(titles):
        labels, reason = set(titles[:count] if count > 0 else titles[count:]), "MEKA's -C option"
    elif 1 < n_last < len(titles) and not any(binary[:-n_last]) and not _ends_in_class(titles):
        labels, reason = (
            set(titles[-n_last:]),
            "the only attributes of 0 and 1, at the end",
        )
    else:
        return set(), ""
    if options.labels_only:
        return set(), reason
    return labels - options.needed("columns", titles), reason


def _ends_in_class(titles: list[str]) -> bool:
    """Unlike Class13 and Class14, which are labels both."""
    return bool(_CLASS.match(titles[-1])) and not _CLASS.match(titles[-2])


def _listed_for_mulan(path: Path) -> set[str]:
    """Its file has the set's name, without the ending of a part such as -train."""
    name = re.sub(r"[-_](train|test)$", "", stem(path))
    beside = (path.with_name(f"{candidate}.xml") for candidate in (stem(path), name))
    found = next((file for file in beside if file.is_file()), None)
    text = decode(read_bytes(found), None)[0] if found else ""
    return {html.unescape(match[2]) for match in _MULAN_LABEL.finditer(text)}


def _without_comment(line: str) -> str:
    """A % within a word, as in 50%, is taken for a part of it, unless other words follow."""
    if "%" not in line:
        return line.strip()
    starts = (m.start() for m in _QUOTE_OR_COMMENT.finditer(line) if m[0] == "%")
    return line[: next(starts, None)].strip()


def _number(cell: str) -> float:
    return float(_TRUTH.get(cell.lower(), cell))


def _tokens(text: str) -> list[str]:
    found = re.findall(_TOKEN, text)
    return [re.sub(r"\\(.)", r"\1", each[1:-1]) if each[0] in "'\"" else each for each in found]


def _row(number: int, line: str, defaults: list[str]) -> list[str]:
    cells = _tokens(re.sub(r",\s*\{[\d.]+\}$", "", line))  # without the sample's weight
    if line.startswith("{") and line.endswith("}"):
        given = dict(zip(map(int, cells[::2]), cells[1::2], strict=True))
        cells = [given.pop(index, default) for index, default in enumerate(defaults)] + list(
            given.values()
        )
    if len(cells) != len(defaults):
        raise InputError(
            f"line {number} has {len(cells)} values for {len(defaults)} attributes. Correct it."
        )
    return cells
