"""The Flow Cytometry Standard, through FlowIO. Each event is a sample."""

import re
from collections import Counter
from pathlib import Path

from mvfactor import InputError, Reader, ReadOptions, Source, Table
from mvfactor.reading import examples, require_memory, stem, words

_GROWTH = 8  # times the file: 16-bit values are held as they are, and twice as doubles
# What flow and mass cytometers record of the acquisition, and not of the cell.
_OF_THE_RUN = re.compile(
    r"(hdr t|time( ?(msw|lsw|stamp))?)|(event|cell) ?(length|count|number|num|no|id)?|file ?number"
    r"|sample ?id|center|offset|residual|width|bead ?dist"
)


class FcsReader(Reader):
    name = "FCS"
    priority = -10

    def accepts(self, path: Path, head: bytes) -> bool:
        return bool(re.match(rb"FCS\d\.\d    ", head))

    def read(self, path: Path, options: ReadOptions) -> Source:
        try:
            import flowio
        except ImportError:
            raise InputError(
                "FCS files need mvfactor's extra [fcs], or `pip install flowio`."
            ) from None
        require_memory(_GROWTH * path.stat().st_size, "its events")
        # Many instruments give the end of the data one byte too far.
        tube = flowio.FlowData(str(path), ignore_offset_error=True, nextdata_offset=0)
        values, source = tube.as_array(), Source()  # with gains and log scales undone
        if len(values) != tube.event_count:
            raise InputError(
                f"it declares {tube.event_count:,} events but has {len(values):,}. Copy it again."
            )
        markers = [marker.strip() for marker in tube.pns_labels]
        uses = Counter([*markers, *set(tube.pnn_labels).difference(markers)])
        titles = [
            marker if marker and uses[marker] == 1 else channel
            for channel, marker in zip(tube.pnn_labels, markers, strict=True)
        ]
        asked = options.needed("columns", titles).union(options.said("columns", titles))
        of_the_run = {
            title: index
            for index, (title, channel) in enumerate(zip(titles, tube.pnn_labels, strict=True))
            if _OF_THE_RUN.fullmatch(words(channel)) and title not in asked
        }
        kept = [index for index in range(len(titles)) if index not in of_the_run.values()]
        features = [titles[index] for index in kept]
        source.tables = [Table(stem(path), values[:, kept], None, features, "rows", "FCS")]
        source.tables[0].is_batch = True
        if of_the_run:
            source.notices.append(
                f"set aside {examples(of_the_run, 10)} (they describe the acquisition). "
                "--keep-columns '*' keeps all."
            )
        if {"spill", "spillover"} & tube.text.keys():
            source.notices.append("its spillover matrix is not applied, so nothing is compensated.")
        if int(tube.text.get("nextdata", 0)):
            source.notices.append("left unread: all data sets but the first.")
        return source
