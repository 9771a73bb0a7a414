"""A digest of everything that an object's behaviour depends on, the same in every process.

A pickle would not do: it names functions without their code, and systems carry running numbers
in their names. Whatever cannot be followed to the end raises `OpaqueError`, and is never guessed.
"""

from __future__ import annotations

import dis
import functools
import hashlib
import importlib
import pathlib
import sys
import types
from collections.abc import Iterator
from importlib import metadata
from typing import Any

import control as ct
import numpy as np

from ..blocks.block import DMAC, settings_of
from ..protocol import PARAMS_IN_USE

# These are known by their version, the standard library by Python's, and this package by its
# source. All other code is read.
LIBRARIES = ("control", "numba", "numpy", "pandas", "scipy", "slycot")
_KNOWN = {*LIBRARIES, *sys.stdlib_module_names, __name__.partition(".")[0]} - {"__main__"}
# Through these, code can reach files, clocks or the process's state, which no digest covers.
_OUTSIDE_MODULES = {
    *("datetime", "glob", "importlib", "io", "os", "pathlib", "posix", "nt", "random", "secrets"),
    *("socket", "sqlite3", "subprocess", "sys", "time", "urllib", "_io", "_random", "_socket"),
    *("configparser", "ctypes", "dbm", "fileinput", "http", "linecache", "mmap", "shelve", "uuid"),
    *("bz2", "gzip", "lzma", "tarfile", "tempfile", "xml", "zipfile"),
    *("control.config", "numpy.random.mtrand", "pandas.io", "scipy.io"),
}
_OUTSIDE_NAMES = {
    *("__import__", "eval", "exec", "globals", "input", "open", "fromfile", "genfromtxt", "load"),
    *("loadmat", "loadtxt", "memmap", "random", "read_log"),
    *("config", "default_rng", "fromregex", "rvs", "ExcelFile", "HDFStore"),
    *(f"read_{kind}" for kind in ("csv", "excel", "feather", "fwf", "hdf", "html", "json", "orc")),
    *(f"read_{kind}" for kind in ("parquet", "pickle", "sas", "spss", "stata", "table", "xml")),
    *(f"read_{kind}" for kind in ("clipboard", "sql", "sql_query", "sql_table")),
}
_FIELDS = {"config", "input", "load", "open"}  # harmless as attributes, as in `self.load`
_IDLE_IN_SYSTEMS = {"name", "syslist_index", "state_index", "_asked", PARAMS_IN_USE}
_IDLE_IN_CLASSES = {"_abc_impl", "__dataclass_fields__", "__dataclass_params__", "__slotnames__"}
_IDLE_IN_CLASSES |= {"__annotations__", "__doc__", "__firstlineno__", "__orig_bases__"}
_PLAIN = (types.NoneType, types.EllipsisType, bool, int, float, complex, str, bytes, range)
_WRAPPERS = (staticmethod, classmethod, type(functools.cache(repr)))
_DESCRIPTORS = (types.GetSetDescriptorType, types.MemberDescriptorType)


class OpaqueError(Exception):
    """Something could change a run without changing its fingerprint."""


def _source_digest() -> str:
    root = pathlib.Path(__file__).parent.parent
    return hashlib.sha256(b"".join(p.read_bytes() for p in sorted(root.rglob("*.py")))).hexdigest()


SOURCE = _source_digest()  # on import, because the files may be edited while this code still runs


@functools.cache
def _versions() -> tuple[Any, ...]:
    found = [next(iter(metadata.distributions(name=name)), None) for name in LIBRARIES]
    return sys.version_info[:2], *(each and each.version for each in found)


def software() -> str:
    """Return the digest of this package's source, and the versions of what it computes with."""
    return fingerprint((SOURCE, _versions(), ct.slycot_check()))


def fingerprint(thing: Any) -> str:
    """Return a digest of `thing`, with the code and the data that it refers to."""
    try:
        return _Reader().digest(thing)
    except RecursionError:
        raise OpaqueError("its objects are nested too deeply") from None


class _Reader:
    """Walks the objects once; one that is met again is given by its number."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[int, Any]] = {}  # holds each object, so its id stays its own

    def digest(self, thing: Any) -> str:
        if type(thing) in _PLAIN:
            return repr(thing)
        if type(thing) is not tuple and not isinstance(thing, np.generic | np.dtype):
            if id(thing) in self._seen:
                return f"#{self._seen[id(thing)][0]}"
            self._seen[id(thing)] = len(self._seen), thing
        if type(thing) in (set, frozenset):
            parts = sorted(map(self.digest, thing))
        else:
            parts = [self.digest(part) for part in _parts(thing)]
        return hashlib.sha256(repr((type(thing).__name__, parts)).encode()).hexdigest()


def _parts(thing: Any) -> Any:
    """Return what `thing` is made of."""
    if type(thing) in (list, tuple):
        return thing
    if type(thing) in (dict, types.MappingProxyType):
        return list(thing.items())
    if (type(thing) is np.ndarray or isinstance(thing, np.generic)) and not thing.dtype.hasobject:
        return repr(thing.dtype), thing.shape, hashlib.sha256(thing.tobytes()).digest()
    if isinstance(thing, np.ndarray) and hasattr(thing, "__dict__"):  # pickle drops these
        return _reduced(thing), vars(thing)
    if isinstance(thing, DMAC):
        return settings_of(thing), thing.input_labels, thing.output_labels, thing.dt, thing.solver
    if isinstance(thing, ct.InputOutputSystem):
        return type(thing), {k: v for k, v in vars(thing).items() if k not in _IDLE_IN_SYSTEMS}
    if isinstance(thing, types.ModuleType):
        return _module_parts(thing)
    if isinstance(thing, types.MethodType):
        return thing.__func__, thing.__self__
    if isinstance(thing, types.CodeType):
        arguments = thing.co_varnames, thing.co_argcount, thing.co_kwonlyargcount, thing.co_flags
        return thing.co_code, thing.co_consts, thing.co_names, thing.co_exceptiontable, arguments
    if (name := _known_name(thing)) is not None:
        return [name]
    if isinstance(thing, types.FunctionType):
        return _function_parts(thing)
    if isinstance(thing, type):
        members = {k: v for k, v in vars(thing).items() if k not in _IDLE_IN_CLASSES}
        return thing.__name__, thing.__bases__, members
    if isinstance(thing, _DESCRIPTORS):
        return [thing.__name__]
    if isinstance(thing, property):
        return thing.fget, thing.fset
    if isinstance(thing, functools.cached_property):
        return [thing.func]
    compiled = type(thing).__module__.startswith("numba.") and hasattr(thing, "__wrapped__")
    if compiled or type(thing) in _WRAPPERS:
        return type(thing), thing.__wrapped__
    return _reduced(thing)


def _is_known(module: Any) -> bool:
    return isinstance(module, str) and module.partition(".")[0] in _KNOWN


def _refuse_outside(module: str) -> None:
    if any(f"{module}.".startswith(f"{outside}.") for outside in _OUTSIDE_MODULES):
        raise OpaqueError(f"it uses {module}, through which it may read the outside world")


def _known_name(thing: Any) -> str | None:
    """Return the name under which a known library offers a function or a class."""
    if isinstance(thing, np.ufunc):
        return None if "(vectorized)" in thing.__name__ else thing.__name__
    module, name = getattr(thing, "__module__", None), getattr(thing, "__qualname__", None)
    if not (_is_known(module) and isinstance(name, str)):
        return None
    found: Any = sys.modules.get(str(module))
    for step in name.split("."):
        found = getattr(found, step, None)
    if found is not thing and not (module == "builtins" and isinstance(thing, type)):
        return None
    _refuse_outside(str(module))
    if name in _OUTSIDE_NAMES:
        raise OpaqueError(f"it uses {name}, through which it may read the outside world")
    return f"{module}.{name}"


def _module_parts(module: types.ModuleType) -> Any:
    if _is_known(module.__name__):
        name = module.__name__  # the functions of `numpy.random` are those of its `mtrand`
        _refuse_outside(f"{name}.mtrand" if name == "numpy.random" else name)
        return [module.__name__]
    return [item for item in vars(module).items() if not item[0].startswith("__")]


def _function_parts(function: Any) -> Iterator[Any]:
    yield function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)
    cells = function.__closure__ or ()
    yield from (contents := [None if c == types.CellType() else c.cell_contents for c in cells])
    if _is_known(function.__globals__.get("__name__")):
        return
    enclosed = dict(zip(function.__code__.co_freevars, contents, strict=True))
    on_library = False  # whether the value at hand is a library's module, or a part of one
    for step in _instructions(function.__code__):
        name, attribute = step.argval, step.opname in ("LOAD_ATTR", "LOAD_METHOD")
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in function.__globals__:
            on_library = _is_library(function.__globals__[name])
            yield name, function.__globals__[name]
            continue
        if step.opname == "IMPORT_NAME":
            yield _imported(name)
        field = (attribute and not on_library) or step.opname == "STORE_ATTR"
        if step.opcode in dis.hasname and name in _OUTSIDE_NAMES - (_FIELDS if field else set()):
            raise OpaqueError(
                f"{function.__qualname__} uses {name}, through which it may read the outside world"
            )
        if not attribute:
            on_library = step.opname == "LOAD_DEREF" and _is_library(enclosed.get(name))


def _is_library(thing: Any) -> bool:
    return isinstance(thing, types.ModuleType) and _is_known(thing.__name__)


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _imported(name: str) -> Any:
    try:
        return importlib.import_module(name), importlib.import_module(name.partition(".")[0])
    except (ImportError, ValueError):
        raise OpaqueError(f"a function imports {name or '.'!r} as it runs") from None


def _reduced(thing: Any) -> Any:
    """Return what pickle would rebuild any other object from."""
    try:
        recipe = thing.__reduce_ex__(4)
    except Exception:
        recipe = None
    if not isinstance(recipe, tuple):
        raise OpaqueError(f"it holds a {type(thing).__name__}, whose contents cannot be read")
    return type(thing), *(list(part) if isinstance(part, Iterator) else part for part in recipe)
