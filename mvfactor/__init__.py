"""Multiview factorization and clustering. The public names are in `__init__.pyi`."""

import sys
from importlib import import_module
from typing import Any

import lazy_loader

from mvfactor.fit.persistence.moved_modules import MovedModules

sys.meta_path.append(MovedModules())

# So that `mvfactor --help` loads neither NumPy nor scikit-learn.
_lazy_attribute, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("mvfactor")
    return _lazy_attribute(name)
