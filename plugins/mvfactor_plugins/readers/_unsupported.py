"""Valid files of formats that no reader takes. Each is named, with a way to go on."""

import re
from pathlib import Path

from mvfactor import InputError
from mvfactor_plugins.readers._text import first_bytes

_AS_CSV = "Export the table as CSV or Parquet."
_AS_V7 = "Load it, and save it with `save -v7`."
_AS_RDS = "In R, write it with saveRDS."
_UNPACK = "Unpack it first."
_FORMATS = {
    rb"Octave-1-[LB]": ("Octave's binary format", _AS_V7),
    # Its first variable: a type below 53, two sizes, real or complex, and the length of its name.
    rb"[\x00-\x34]\0{3}.{8}[\0\1]\0{3}[\x02-\x40]\0{3}[A-Za-z]": ("MATLAB's format 4", _AS_V7),
    rb"\x80[\x02-\x05]": ("a Python pickle, which could run code", "Save it with numpy.save."),
    rb"ARROW1|FEA1": ("Arrow IPC or Feather", _AS_CSV),
    rb"ORC": ("ORC", _AS_CSV),
    rb"Obj\x01": ("Avro", _AS_CSV),
    rb"SQLite format 3\0": ("an SQLite database", _AS_CSV),
    rb"CDF[\x01\x02\x05]": ("NetCDF", "Save the matrices as .npz or CSV."),
    rb"\x0b\x0e\x0a(\x0c|\xc1)": ("R's qs format", _AS_RDS),
    rb"RDB[23]\n|B\n[\x02\x03]\0{3}": ("R's native binary format", _AS_RDS),
    rb"\x6c\x1b[\0\1]": ("PLINK's .bed", "Convert it with `plink --recode A`."),
    rb"\x28\xb5\x2f\xfd": ("Zstandard", _UNPACK),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb".{257}ustar": ("a tar archive", "Unpack it, and give the folder."),
}
_HEAD = 512  # bytes; a tar's signature lies furthest in


def refuse_known_format(path: Path) -> None:
    head = first_bytes(path, _HEAD)
    if b"\0" not in head and not head.startswith(b"\x80"):
        return  # text may begin with any word
    for signature, (name, remedy) in _FORMATS.items():
        if re.match(signature, head, re.DOTALL):
            raise InputError(f"its format is not supported: {name}. {remedy}")
