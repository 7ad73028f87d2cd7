"""The decorators that compile kernels with Numba.

No kernel uses fast-math, so nothing is fused or reordered and every CPU gives the same bits.
"""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload_method

from linksim.base.cache import cache_folder
from linksim.base.errors import say

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from linksim\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_INLINED = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}


class _Notice(event.Listener):  # type: ignore[misc]
    """Explain the wait, once. A kernel found on disk raises no event."""

    said = False

    def on_start(self, compiling: Any) -> None:
        ours = compiling.data["dispatcher"].py_func.__module__.startswith("linksim.")
        if ours and not self.said:
            self.said = True
            say("Compiling kernels for this machine. It takes some seconds, and happens once.")

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def inline(function: Function) -> Function:
    """A step of a kernel, compiled into each caller."""
    return cast(Function, numba.njit(**_INLINED)(function))


def method(compiled: Function) -> Function:
    """Let kernels call this kernel as a method of its named tuple, as Python can."""
    _teach_numba(compiled.__name__)
    return compiled


@cache
def _teach_numba(name: str) -> None:
    @overload_method(numba.types.BaseNamedTuple, name, jit_options=_INLINED)
    def find(part, *arguments):  # type: ignore[no-untyped-def]
        compiled = getattr(part.instance_class, name)
        return lambda part, *arguments: compiled(part, *arguments)


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and keep the machine code on disk.

    It can make no arrays, and so need not count references to those it is given.
    """
    # Numba notices a change to a kernel's own file, but not to the files it calls into.
    # A folder named for all of those sources cannot go stale.
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for path in sorted(_sources(Path(function.__code__.co_filename))):
        digest.update(_read(path)[0])
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder() / "kernels" / digest.hexdigest()[:16])
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def _sources(path: Path) -> set[Path]:
    """`path` and every file of the package that it imports, directly or not."""
    found, waiting = set(), [path]
    while waiting:
        if (source := waiting.pop()) not in found:
            found.add(source)
            waiting += _read(source)[1]
    return found


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    text = path.read_bytes()
    imported = []
    for module, names in _IMPORT.findall(text):
        base = _PACKAGE.joinpath(*module.decode().split("."))
        imported.append(base.with_suffix(".py"))
        imported += [base / f"{name.decode()}.py" for name in re.findall(rb"\w+", names)]
    return text, [file for file in imported if file.is_file()]
