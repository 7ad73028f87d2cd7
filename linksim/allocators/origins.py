"""Where a user's allocator comes from, and how it reaches workers that share no disk with us."""

import hashlib
import inspect
import pickle
import secrets
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from importlib import import_module
from importlib.util import decode_source
from pathlib import Path
from typing import Any

import cloudpickle

from linksim.allocators.user_modules import Imports, Texts, is_users, users_modules
from linksim.base.errors import InputError, file_error, unknown
from linksim.link import Allocation

Function = Callable[..., Allocation]

_MODULE = "linksim_allocator"  # what an allocator's own file is imported as


@dataclass(frozen=True)
class FromFile:
    """A function in a file. Each process runs the file once for each time that it is read."""

    function: str
    texts: Texts = field(compare=False)
    reading: str = field(default_factory=secrets.token_hex)

    @classmethod
    def read(cls, path: Path, function: str) -> "FromFile":
        try:
            origin = cls(function, {_MODULE: (str(path), decode_source(path.read_bytes()))})
        except OSError as error:
            raise file_error("read", path, error) from None
        except (SyntaxError, UnicodeError) as error:
            raise InputError(f"Cannot read '{path}' as Python text: {error}.") from None
        with origin.loaded():
            origin.texts.update(_imports(origin).texts)
        return origin

    @contextmanager
    def loaded(self) -> Iterator[Function]:
        path = self.texts[_MODULE][0]
        with _imports(self).in_force():
            try:
                with redirect_stdout(sys.stderr):
                    names = vars(import_module(_MODULE))
            except (Exception, SystemExit) as error:
                raise InputError(f"Loading '{path}' {explain(error)}") from error
            if not callable(names.get(self.function)):
                functions = [name for name, item in names.items() if callable(item)]
                raise InputError(f"In '{path}': {unknown('function', self.function, functions)}")
            yield names[self.function]

    @property
    def sources(self) -> str:
        """A digest of the file, and of the user's files that it has imported so far."""
        return _digest([text for _, text in _imports(self).texts.values()])


class Live:
    """A function of this process. It is pickled by value, with the user's modules that it uses."""

    def __init__(self, name: str, function: Function) -> None:
        self._name, self.function = name, function

    @contextmanager
    def loaded(self) -> Iterator[Function]:
        if "function" not in vars(self):
            try:
                self.function = pickle.loads(self.pickled)
            except Exception as error:
                raise InputError(
                    f"Allocator {self._name!r} cannot be loaded in a worker: {error}. "
                    "Install there what it imports."
                ) from error
        yield self.function

    @cached_property
    def sources(self) -> str:
        """A digest of the function's own text, and of the user's modules in this process."""
        texts, inner = [], getattr(self.function, "func", type(self.function))
        for owner in self.function, inner, *users_modules().values():
            with suppress(OSError, TypeError):
                texts.append(inspect.getsource(owner))
        return _digest(texts)

    @cached_property
    def pickled(self) -> bytes:
        registered = cloudpickle.list_registry_pickle_by_value()
        names = {module.__name__ for module in users_modules().values()} & sys.modules.keys()
        modules = [sys.modules[name] for name in names - registered]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return bytes(cloudpickle.dumps(self.function))
        except Exception as error:
            raise InputError(
                f"Allocator {self._name!r} cannot be sent to workers: {error}. Run with one job, "
                'or put it in a file and name it as "file.py:function".'
            ) from error
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)

    def __getstate__(self) -> dict[str, Any]:
        return {"_name": self._name, "sources": self.sources, "pickled": self.pickled}


def explain(error: BaseException) -> str:
    """The exception, and the last line of the user's own code on the way to it."""
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users(frame.filename)]
    message = f"raised {type(error).__name__}: {str(error).rstrip('.')}."
    return f"{message} See {own[-1].filename}, line {own[-1].lineno}." if own else message


def _digest(texts: list[str]) -> str:
    return hashlib.sha256(ascii(sorted(texts)).encode()).hexdigest()[:32]


@lru_cache(maxsize=64)
def _imports(origin: FromFile) -> Imports:
    return Imports(str(Path(origin.texts[_MODULE][0]).parent), origin.texts)
