"""From the bytes of an R file to its tree, with rdata's parser."""

import sys
import warnings
from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, RData, parse_data

from mvfactor import InputError
from mvfactor_plugins.readers._r.nodes import Node
from mvfactor_plugins.readers._r.number_names import deferred_strings

SAVE_APART = "In R, save the matrices on their own, as in saveRDS(list(rna = counts), 'views.rds')."
_DEEPEST = 200_000  # calls; the parser makes one more for each object of a workspace

# Types of object, as R's serialize.c numbers them.
_RAW, _PACKAGE, _NAMESPACE, _BASE_NAMESPACE, _UNBOUND, _NULL = 24, 248, 249, 250, 252, 254
_STORED_ALIKE = {_PACKAGE: _NAMESPACE, _BASE_NAMESPACE: _NULL, _UNBOUND: _NULL}
_KNOWN_AHEAD = {2, 6, 21, 239, 240, 243, 244}  # within byte code, these have no flags of their own
_TYPE_BITS, _HAS_ATTRIBUTES = 0xFF, 0x200
_BINARY = b"X\n"
_ALTREP = {**DEFAULT_ALTREP_MAP, b"deferred_string": deferred_strings}
# Format 2 declares no encoding, and under the C locale R passes any bytes through as "ASCII".
_UNDECLARED = (None, "ANSI_X3.4-1968", "US-ASCII", "ASCII")


def parse(content: bytes, *, is_workspace: bool, encoding: str | None) -> Node:
    """`encoding` is the user's, which takes the place of the one in the file's header."""
    usual_depth = sys.getrecursionlimit()
    sys.setrecursionlimit(max(usual_depth, _DEEPEST))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of parts of functions, which are never looked at
            parsed = _parse(content, is_workspace)
    except (NotImplementedError, ValueError) as error:
        if not _is_unknown_type(error):
            raise
        raise InputError(
            f"it holds a kind of R object that is not supported ({error}). {SAVE_APART}"
        ) from None
    finally:
        sys.setrecursionlimit(usual_depth)
    native = "utf-8" if parsed.extra.encoding in _UNDECLARED else parsed.extra.encoding
    return Node(parsed.object, encoding or native)


def _is_unknown_type(error: Exception) -> bool:
    return "RObjectType" in str(error)


def _parse(content: bytes, is_workspace: bool) -> RData:
    extension = ".rda" if is_workspace else ".rds"
    try:
        return parse_data(content, altrep_constructor_dict=_ALTREP, extension=extension)
    except (NotImplementedError, ValueError) as error:
        body = memoryview(content)[len(b"RDX3\n") * is_workspace :]
        if not _is_unknown_type(error) or body[: len(_BINARY)] != _BINARY:
            raise
        try:
            return _parse_past_unknown_types(body[len(_BINARY) :])
        except (ImportError, TypeError):  # a later rdata has changed its private parts
            raise error from None


def _parse_past_unknown_types(body: memoryview) -> RData:
    """rdata lacks a few types that hold no tables, but that any function in an object may bring.

    This leans on its private parts, and so is tried only where its public ones have failed.
    """
    from rdata.parser._xdr import ParserXDR

    class Parser(ParserXDR):  # type: ignore[misc]
        flags: int | None = None

        def parse_int(self) -> int:
            flags, self.flags = self.flags, None
            return int(super().parse_int()) if flags is None else flags

        def parse_R_object(
            self, references: Any = None, repeats: Any = None, info_int: int | None = None
        ) -> Any:
            if info_int not in _KNOWN_AHEAD:
                flags = self.parse_int()
                if flags & _TYPE_BITS == _RAW:
                    self.parse_string(self.parse_int())
                    if flags & _HAS_ATTRIBUTES:
                        self.parse_R_object(references, repeats)
                    flags = _NULL
                self.flags = _STORED_ALIKE.get(flags, flags)
            return super().parse_R_object(references, repeats, info_int)

    return Parser(body, expand_altrep=True, altrep_constructor_dict=_ALTREP).parse_all()
