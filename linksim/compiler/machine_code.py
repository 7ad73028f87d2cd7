"""Compiled kernels on disk, in place of Numba's own cache.

Numba numbers its files in an index that it updates without a lock, so on a shared home one CPU can
load another's code. Here a file's name is a digest of all that decides its content, the CPU
included, and it appears whole or not at all. Writers therefore need no lock, and a file that fails
its checksum is compiled again.
"""

import hashlib
import pickle
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from linksim.base.cache import cache_folder
from linksim.base.errors import InputError, say
from linksim.base.files import write_file

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from linksim\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


class MachineCode(NullCache):  # type: ignore[misc]
    """The cache of one kernel."""

    warned = False

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._sources = _digest_of_sources(Path(function.__code__.co_filename))

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            stored = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        if hashlib.sha256(stored[32:]).digest() != stored[:32]:
            return None
        return CompileResult._rebuild(context, *pickle.loads(stored[32:]))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold only in this process
            return
        content = dumps(compiled._reduce())
        try:
            path = self._path(signature, compiled.codegen)
            write_file(path, hashlib.sha256(content).digest() + content)
        except InputError as error:
            if not MachineCode.warned:
                MachineCode.warned = True
                say(f"{error} Going on without the cache, so the next run will compile again.")

    def holds_any(self, codegen: Any) -> bool:
        return any(self._path("", codegen).parent.glob("*"))

    def _path(self, signature: Any, codegen: Any) -> Path:
        tools = sys.version_info[:2], numba.__version__, numba.config.BOUNDSCHECK
        keys = f"{self._sources} {tools} {codegen.magic_tuple()}", str(signature)
        machine, arguments = (hashlib.sha256(key.encode()).hexdigest()[:16] for key in keys)
        return cache_folder() / "kernels" / f"{self._name}-{machine}" / arguments


@cache
def _digest_of_sources(path: Path) -> str:
    """Of `path` and every file of the package that it imports, directly or not."""
    found, waiting = set(), [path]
    while waiting:
        if (source := waiting.pop()) not in found:
            found.add(source)
            waiting += _read(source)[1]
    return hashlib.sha256(b"".join(_read(source)[0] for source in sorted(found))).hexdigest()


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    text = path.read_bytes()
    imported = []
    for module, names in _IMPORT.findall(text):
        base = _PACKAGE.joinpath(*module.decode().split("."))
        imported.append(base.with_suffix(".py"))
        imported += [base / f"{name.decode()}.py" for name in re.findall(rb"\w+", names)]
    return text, [file for file in imported if file.is_file()]
