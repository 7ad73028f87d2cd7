"""The user's own allocator: carried to workers, called for each channel, and checked."""

import functools
import importlib.util
import os
import pickle
import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np

from linksim.allocators.fingerprint import Fingerprint, is_installed
from linksim.base.arrays import Complexes, Floats, Ints
from linksim.base.errors import InputError, file_error, unknown
from linksim.link import Allocation, Link

Function = Callable[[Link, Complexes, float], Allocation]

_BUDGET_SLACK = 1e-6  # room for rounding, in single precision too


@dataclass(frozen=True)
class UserAllocator:
    """A function `(link, channel, total_power) -> Allocation`, with a name and a digest.

    >>> def uniform(link, channel, total_power):
    ...     return Allocation([2] * len(channel), [total_power / len(channel)] * len(channel))
    >>> UserAllocator.from_function(uniform).allocate(Link(), np.ones((1, 2), complex), 10.0)
    (array([[2, 2]]), array([[5., 5.]]))
    """

    name: str
    digest: str
    _origin: "_Source | _Live | _Pickled" = field(repr=False, compare=False)

    @classmethod
    def from_file(cls, spec: str, base_folder: str | os.PathLike[str] = ".") -> "UserAllocator":
        """From "file.py:function", with the file relative to `base_folder`."""
        file, _, function = spec.strip().rpartition(":")
        if not file or not function.isidentifier():
            raise InputError(f'Write your own allocator as "file.py:function", not {spec!r}.')
        path = (Path(base_folder) / Path(file).expanduser()).absolute()
        try:
            source = _Source(str(path), importlib.util.decode_source(path.read_bytes()), function)
            loaded = source.load()
        except OSError as error:
            raise file_error("read", path, error) from None
        except (SyntaxError, UnicodeError) as error:
            raise InputError(f"Cannot read '{path}' as Python text: {error}.") from None
        # Source alone: a global such as a random generator would differ from run to run.
        imported = {str(module.__file__) for module in Fingerprint(loaded).modules} - {str(path)}
        texts = sorted(Path(name).read_bytes() for name in imported if Path(name).is_file())
        return cls(spec.strip(), Fingerprint((source.text, function, texts)).digest, source)

    @classmethod
    def from_function(cls, function: Function) -> "UserAllocator":
        """From any callable. It travels to workers by value, with its helpers."""
        if not callable(function):
            raise InputError(f"An allocator must be a name or a function, not {function!r}.")
        inner: object = function
        while isinstance(inner, functools.partial):
            inner = inner.func
        name = getattr(inner, "__name__", type(inner).__name__).strip("<>")
        fingerprint = Fingerprint(function)
        return cls(name, fingerprint.digest, _Live(name, function, frozenset(fingerprint.modules)))

    def allocate(
        self, link: Link, channels: Complexes, total_power: float, first_index: int = 0
    ) -> tuple[Ints, Floats]:
        """Bits and power for a stack of channels, which messages number from `first_index`."""
        function = self._origin.load()
        bits, power = np.zeros(channels.shape, np.int64), np.zeros(channels.shape)
        for row, channel in enumerate(channels):
            where = f"Allocator {self.name!r}, on channel {first_index + row},"
            try:
                with redirect_stdout(sys.stderr):  # standard output is for results
                    result = function(link, channel.copy(), total_power)
            except (Exception, SystemExit) as error:
                raise InputError(f"{where} {_raised(error, function)}") from error
            if fault := _fault(result, link, len(channel), total_power):
                raise InputError(f"{where} {fault}.{_defined(function)}")
            bits[row], power[row] = result.bits, result.power
        return bits, power


@dataclass(frozen=True)
class _Source:
    """A file's text, so that workers need not see the file."""

    path: str
    text: str
    function: str

    def load(self) -> Function:
        names = vars(_execute(self.path, self.text))
        if not callable(function := names.get(self.function)):
            functions = [name for name, item in names.items() if callable(item)]
            raise InputError(f"In '{self.path}': {unknown('function', self.function, functions)}")
        return function  # type: ignore[no-any-return]


@dataclass(frozen=True)
class _Live:
    """A function of this process. Pickling takes the user's `modules` along by value."""

    name: str
    function: Function
    modules: frozenset[ModuleType]

    def load(self) -> Function:
        return self.function

    def __reduce__(self) -> tuple[Any, ...]:
        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [m for m in self.modules if m.__name__ in sys.modules.keys() - registered]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return _Pickled, (self.name, cloudpickle.dumps(self.function))
        except Exception as error:
            raise InputError(
                f"Allocator {self.name!r} cannot be sent to workers: {error}. Run with one job, "
                'or put it in a file and name it as "file.py:function".'
            ) from error
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


@dataclass(frozen=True)
class _Pickled:
    name: str
    payload: bytes

    def load(self) -> Function:
        try:
            return pickle.loads(self.payload)  # type: ignore[no-any-return]
        except Exception as error:
            raise InputError(
                f"Allocator {self.name!r} cannot be loaded in a worker: {error}. "
                "Install there what it imports."
            ) from error


@functools.lru_cache(maxsize=32)
def _execute(path: str, text: str) -> ModuleType:
    """Run a file's text as a module, once in each process. It may import its neighbours."""
    module = ModuleType(f"_linksim_user_{Fingerprint((path, text)).digest[:16]}")
    module.__file__, folder = path, str(Path(path).parent)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    sys.path.append(folder)
    try:
        with redirect_stdout(sys.stderr):
            exec(compile(text, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"Loading '{path}' {_raised(error, None)}") from error
    finally:
        sys.path.remove(folder)
    return module


def _fault(result: object, link: Link, subchannels: int, total_power: float) -> str | None:
    """What is wrong with a result. `Allocation` itself refuses negative or infinite power."""
    if not isinstance(result, Allocation):
        return f"returned {type(result).__name__}, not an Allocation(bits=..., power=...)"
    if result.bits.shape != (subchannels,):
        return f"returned shape {result.bits.shape} for a channel of {subchannels} subchannels"
    if wrong := set(result.bits.tolist()) - {0, *link.constellations}:
        return f"used {min(wrong)} bits, but the link allows 0 or one of {link.constellations}"
    if (spent := sum(result.power.tolist())) > total_power * (1 + _BUDGET_SLACK):
        return f"spent a power of {spent:.8g}, over the budget of {total_power:.8g}"
    return None


def _raised(error: BaseException, function: object) -> str:
    """The exception, and the last line of the user's own code on the way to it."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not is_installed(frame.filename)]
    message = f"raised {type(error).__name__}: {str(error).rstrip('.')}."
    if own:
        return f"{message} See {own[-1].filename}, line {own[-1].lineno}."
    if isinstance(error, TypeError) and len(frames) == 1:
        message += " It is called as (link, channel, total_power)."
    return message + _defined(function)


def _defined(function: object) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    code = getattr(function, "__code__", None)
    return f" See {code.co_filename}, line {code.co_firstlineno}." if code else ""
