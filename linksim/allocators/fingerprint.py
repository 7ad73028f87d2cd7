"""A digest of a Python function and all it depends on, the same in every process."""

import functools
import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType

import numpy as np

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(Ellipsis))


class Fingerprint:
    """Follows code, defaults, closures and globals. Installed libraries count by name alone.

    digest: changes when any of that does, but not with line numbers or memory addresses.
    modules: the user's own modules that were met on the way.

    >>> Fingerprint(lambda x: x + 1).digest == Fingerprint(lambda x: x + 2).digest
    False
    """

    def __init__(self, value: object) -> None:
        self.modules: set[ModuleType] = set()
        self._seen: dict[int, tuple[str, object]] = {}
        self.digest = self._digest(value)

    def _digest(self, value: object) -> str:
        if type(value) in _PLAIN:
            return hashlib.sha256(repr(value).encode()).hexdigest()
        if id(value) not in self._seen:
            self._seen[id(value)] = "cycle", value  # holding the value keeps its id unique
            parts = [type(value).__qualname__]
            with suppress(RecursionError):  # the far end of a very deep structure is left out
                parts += map(self._digest, self._parts(value))
            self._seen[id(value)] = hashlib.sha256(" ".join(parts).encode()).hexdigest(), value
        return self._seen[id(value)][0]

    def _parts(self, value: object) -> Iterator[object]:
        if isinstance(value, set | frozenset):
            yield from sorted(map(self._digest, value))
        elif isinstance(value, Mapping):
            yield from value.items()
        elif isinstance(value, list | tuple):
            yield from value
        elif isinstance(value, np.ndarray):
            contents = value.tolist() if value.dtype.hasobject else value.tobytes()
            yield from (str(value.dtype), value.shape, contents)
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames)
        elif isinstance(value, functools.partial):
            yield from (value.func, value.args, value.keywords)
        elif isinstance(value, MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, property):
            yield value.fget
        elif isinstance(value, ModuleType):
            yield value.__name__
            if self._is_users(value):
                yield {name: item for name, item in vars(value).items() if name[:2] != "__"}
        elif isinstance(value, FunctionType):
            yield from self._function_parts(value)
        elif isinstance(value, type):
            yield value.__qualname__
            if self._is_users(sys.modules.get(value.__module__)):
                yield value.__bases__
                yield {n: item for n, item in vars(value).items() if n[0] != "_" or callable(item)}
        elif callable(value) and hasattr(value, "__wrapped__"):  # cached, compiled or static
            yield value.__wrapped__
        else:
            yield type(value)
            with suppress(Exception):  # a lock or an open file has no state worth comparing
                state = value.__reduce_ex__(4)
                yield [list(part) if isinstance(part, Iterator) else part for part in state]

    def _function_parts(self, function: FunctionType) -> Iterator[object]:
        if is_installed(function.__code__.co_filename):
            yield function.__module__, function.__qualname__
            if "<locals>" not in function.__qualname__:
                return
        else:
            self._is_users(sys.modules.get(function.__module__))
            names = sorted(_global_names(function.__code__) & function.__globals__.keys())
            yield function.__code__, {name: function.__globals__[name] for name in names}
        yield function.__defaults__, function.__kwdefaults__
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not assigned yet
                yield cell.cell_contents

    def _is_users(self, module: ModuleType | None) -> bool:
        if module is None or module.__name__ == "__main__":
            return True
        file = getattr(module, "__file__", None)
        if file is None or is_installed(file):
            return False
        self.modules.add(module)
        return True


def _global_names(code: CodeType) -> set[str]:
    inner = [_global_names(item) for item in code.co_consts if isinstance(item, CodeType)]
    return set(code.co_names).union(*inner)


@functools.cache
def is_installed(file: str) -> bool:
    """Whether a source file belongs to Python, to a library or to linksim."""
    if file.startswith("<"):
        return file.startswith("<frozen")
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    path = Path(file).resolve()
    libraries = [*map(Path, folders), Path(__file__).parent.parent]
    return "site-packages" in path.parts or any(path.is_relative_to(f.resolve()) for f in libraries)
