"""A digest of functions and data that is the same in every process, to notice when they change."""

import functools
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

LIBRARY_FOLDERS = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, type(...))


def fingerprint(value: Any) -> str:
    """Digest `value`: a function by its code, defaults, closure and the globals it names, and so on down.

    What is installed counts by its name, so that one function does not pull in all of NumPy.
    """
    digest = hashlib.sha256()
    for part in _parts(value, {}):
        digest.update(b"%d:%b" % (len(part), part))
    return digest.hexdigest()[:20]


def _parts(value: Any, seen: dict[int, tuple[int, Any]]) -> Iterator[bytes]:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, PLAIN):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and value.dtype.kind != "O":
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, set | frozenset):
        yield from sorted(b"".join(_parts(each, dict(seen))) for each in value)
    elif id(value) in seen:
        yield b"@%d" % seen[id(value)][0]
    else:
        if not isinstance(value, tuple):  # whether equal tuples are one object is an accident
            seen[id(value)] = len(seen), value  # holding it keeps its id from being reused
        contents = _contents(value)
        yield f"{type(value).__name__}{len(contents)}".encode()
        for each in contents:
            yield from _parts(each, seen)


def _contents(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, FunctionType):
        closure = [cell.cell_contents for cell in value.__closure__ or () if cell != CellType()]
        if _is_installed(value):
            return [value.__module__, value.__qualname__, closure]
        names = sorted(_names(value.__code__))
        used = [value.__globals__[name] for name in names if name in value.__globals__]
        modules = [each for each in (*used, *closure) if isinstance(each, ModuleType)]
        used += [vars(module).get(name) for module in modules if not _is_installed(module) for name in names]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, closure, used]
    if isinstance(value, type) and not _is_installed(value):
        members = {name: getattr(each, "fget", each) for name, each in vars(value).items()}
        own = {name: each for name, each in members.items() if name[:1] != "_" or inspect.isfunction(each)}
        return [value.__name__, value.__bases__, own]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if isinstance(value, type | ModuleType | np.ufunc) or inspect.isroutine(value):
        return [getattr(value, "__name__", "")]
    if hasattr(value, "__array__"):  # a DataFrame, say, whose attributes include caches
        data = np.asarray(value)
        return [list(getattr(value, "columns", ())), data.tolist() if data.dtype.kind == "O" else data]
    try:
        return [type(value), *_state(value)]
    except Exception:  # a lock, a connection: nothing to compare
        return [type(value)]


def _state(value: Any) -> list[Any]:
    """What a copy of the object would be rebuilt from."""
    recipe = value.__reduce_ex__(4)
    if isinstance(recipe, str):
        return [recipe]
    return [list(each) if isinstance(each, Iterator) else each for each in recipe[1:]]


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(each) for each in code.co_consts if isinstance(each, CodeType)))


def _is_installed(thing: Any) -> bool:
    name = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__ or "__main__"
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    return name in sys.builtin_module_names or (name != "__main__" and file.startswith(LIBRARY_FOLDERS))
