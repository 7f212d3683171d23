"""`benchmark:NAME`: twelve public multiview sets, which are downloaded on first use.

They are their collectors' work. The repository ChuanbinZhang/Multi-view-datasets credits each.
"""

import logging
import os
from pathlib import Path

from mvfactor import InputError, Reader, ReadOptions, Source
from mvfactor.reading import examples
from mvfactor_plugins.readers.matlab5 import Matlab5Reader

_PREFIX = "benchmark:"
_COMMIT = "03ead31e6538322e4e0701c3c28a01595c1a015d"
_ADDRESS = f"https://raw.githubusercontent.com/ChuanbinZhang/Multi-view-datasets/{_COMMIT}"
_PATIENCE = 30  # seconds without an answer
SHA256 = {
    "100Leaves": "4af6d9f6588a720df763580d273dc08014476ac5f64570b0bada8b63b9952f45",
    "3Sources": "8a94f0e554c5782bc87561314f1bad8ca206910125734f4dbe2492956528c9ae",
    "BBCSport": "98dbf2c405c132cc7e6558fd5da904626e7069915c510392e71baeaf4925d708",
    "CiteSeer": "ca42d050f27aa0ae5d23855e93aa8b3bec4fb73ac6487b56c2ea6042d11cd77b",
    "Handwritten": "6092a69891afa22785bffd5a4348f52d49a764aa5d40751ec2c4dc0f6ed48a44",
    "MNIST-4": "7dbb45040d6ecd41f68f6076efeabe78b466721894dde382b9a258ce10b22502",
    "MSRC-v5": "3b3adfad0b4e484cef1c1ecd64ec887ddde9f7655ed638e2fee1f047ae2c9ff0",
    "Movies": "7922e27da06361c0d74b5dd6477e6485d1f73a96cf0164e280e5b38864ffcbad",
    "Prokaryotic": "20471598a8c819fb35e94f102cda4300a3b4f2cd185d3cbe0ea06e0349a7ed7c",
    "UCI": "cc3d2baf0740b8f61c39dc8629f4ecfffb62a47a67092fbf0c4e5b3d6d5fdc93",
    "WebKB": "a1a3e7c50dac79ade224d556e1ff371a190fbb56c174eadfe05bad74bcec52ea",
    "Wikipedia": "6eed8527704611dff921243d86dbec5621312b8c6636086ae3677508b5d3cb03",
}


class BenchmarkReader(Reader):
    name = "benchmark"
    priority = -1

    def accepts(self, path: Path, head: bytes) -> bool:
        return str(path).startswith(_PREFIX) and not path.exists()

    def read(self, path: Path, options: ReadOptions) -> Source:
        asked = str(path).removeprefix(_PREFIX).casefold()
        name = next((name for name in SHA256 if name.casefold() == asked), None)
        if name is None:
            raise InputError(f"there is no such set. Choose from: {examples(SHA256, len(SHA256))}.")
        return Matlab5Reader().read(_fetched(name), options)


def _fetched(name: str) -> Path:
    """The set's file in the cache. Its checksum is tested each time."""
    import pooch

    folder = Path(os.environ.get("MVFACTOR_CACHE") or pooch.os_cache("mvfactor")).expanduser()
    file = folder / "benchmark" / f"{name}.mat"
    address = f"{(os.environ.get('MVFACTOR_MIRROR') or _ADDRESS).rstrip('/')}/{file.name}"
    log, cause = pooch.get_logger(), ""
    level = log.level
    log.setLevel(logging.WARNING)  # reading prints nothing
    try:
        downloader = pooch.HTTPDownloader(timeout=_PATIENCE)
        pooch.retrieve(address, SHA256[name], file.name, file.parent, downloader=downloader)
    except OSError as error:  # those of requests are among them
        cause = f"it could not be downloaded ({_cause(error)})"
    except ValueError:
        cause = "what was downloaded has another checksum, and was not kept"
    finally:
        log.setLevel(level)
    if cause:
        cause = "the copy in the cache has another checksum, and " * file.exists() + cause
        raise InputError(
            f"{cause}. Get {address} in another way, and save it as {file}. MVFACTOR_CACHE names "
            "another folder, and MVFACTOR_MIRROR another address."
        )
    return file


def _cause(error: OSError) -> str:
    if (response := getattr(error, "response", None)) is not None:
        return f"the server answered {response.status_code}"
    return error.strerror or "no connection"
