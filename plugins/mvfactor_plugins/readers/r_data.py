"""R's .rds and .rda files: matrices, data frames, the containers of omics, and lists of them."""

from collections import Counter
from importlib.util import find_spec
from pathlib import Path

from mvfactor import Annotations, InputError, Reader, ReadOptions, Source, Table
from mvfactor.reading import examples, read_bytes, stem
from mvfactor_plugins.readers._controls import set_aside_controls
from mvfactor_plugins.readers._text import first_bytes

_WORKSPACE = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n")


class RDataReader(Reader):
    name = "R data"
    priority = -10

    def accepts(self, path: Path, head: bytes) -> bool:
        start = first_bytes(path, 5)
        return start in (*_WORKSPACE, b"X\n\0\0\0") or (
            start[:2] == b"A\n" and path.suffix.lower() == ".rds"
        )

    def read(self, path: Path, options: ReadOptions) -> Source:
        if find_spec("rdata") is None:
            raise InputError("R's files need mvfactor's extra [r], or `pip install rdata`.")
        from mvfactor_plugins.readers._r.contents import contents
        from mvfactor_plugins.readers._r.offers import Offer
        from mvfactor_plugins.readers._r.parsing import SAVE_APART, parse
        from mvfactor_plugins.readers._r.sample_map import name_for_patients

        is_workspace = first_bytes(path, 5) in _WORKSPACE
        root = parse(read_bytes(path), is_workspace=is_workspace, encoding=options.encoding)
        source = Source()
        parts = dict(contents(root, stem(path), is_workspace=is_workspace))
        offers = {name: part for name, part in parts.items() if isinstance(part, Offer)}
        usual = {name for name, offer in offers.items() if offer.unasked}
        chosen = source.choose(options, offers, usual, whole_groups=False)
        if not options.tables:
            _require_one_part({name: offers[name].title for name in chosen})
        by_patient: list[tuple[Table, dict[str, str]]] = []
        for name, part in parts.items():
            holder = name.rpartition("/")[0]
            beside_chosen = any(chosen_name.startswith(f"{holder}/") for chosen_name in chosen)
            if isinstance(part, Offer):
                if name in chosen:
                    source.extend(found := part.read(options))
                    if part.patients is not None:
                        by_patient += [(table, part.patients) for table in found.tables]
            elif holder and chosen and not beside_chosen:
                continue
            elif isinstance(part, Annotations):
                source.annotations.append(part)
            else:
                source.notices.append(
                    f"left unread: {name!r}, of R's class {part.r_class}. {SAVE_APART}"
                )
        name_for_patients(by_patient, source)
        set_aside_controls(source, options)
        if not source.tables and not options.labels_only:
            raise InputError(
                " ".join(["it holds no matrix or data frame of numbers.", *source.notices])
            )
        return source


def _require_one_part(titles: dict[str, str]) -> None:
    """Tables of one name in several lists, such as train and test, are of different samples."""
    if max(Counter(titles.values()).values(), default=0) > 1:
        parts = dict.fromkeys(name.split("/")[-2] for name in titles if "/" in name)
        raise InputError(f"it has several parts: {examples(parts)}. Pick one with --table.")
