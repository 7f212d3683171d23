"""The Flow Cytometry Standard, whose keywords FlowIO reads. Each event is a sample."""

import re
from collections import Counter
from pathlib import Path

from mvfactor import InputError, Reader, ReadOptions, Source, Table
from mvfactor.reading import examples, stem, words
from mvfactor_plugins.readers._fcs_events import read_events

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
        # FlowIO's own decoding misreads mixed types, mixed byte orders and floats with an exponent.
        tube = flowio.FlowData(str(path), only_text=True, nextdata_offset=0)
        values, source = read_events(path, tube), Source()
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
