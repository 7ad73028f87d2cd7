"""The user's own allocator: called for each channel, and checked."""

import functools
import inspect
import os
import sys
from collections.abc import Mapping
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from linksim.allocators.origins import FromFile, Function, Live, explain
from linksim.base.arrays import Complexes, Floats, Ints
from linksim.base.errors import InputError
from linksim.link import Allocation, Link

_BUDGET_SLACK = 1e-6  # room for rounding, in single precision too


@dataclass(frozen=True, eq=False)
class UserAllocator:
    """A function `(link, channel, total_power, **parameters) -> Allocation`.

    name: what tables call it. stem: the same without folders, which differ between machines.

    >>> def uniform(link, channel, total_power):
    ...     return Allocation([2] * len(channel), [total_power / len(channel)] * len(channel))
    >>> UserAllocator.from_function(uniform).allocate(Link(), np.ones((1, 2), complex), 10.0)
    (array([[2, 2]]), array([[5., 5.]]))
    """

    name: str
    stem: str
    origin: FromFile | Live
    parameters: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def from_file(cls, spec: str, base_folder: str | os.PathLike[str] = ".") -> "UserAllocator":
        """From "file.py:function", with the file relative to `base_folder`."""
        file, _, function = spec.strip().rpartition(":")
        if not file or not function.isidentifier():
            raise InputError(f'Write your own allocator as "file.py:function", not {spec!r}.')
        path = (Path(base_folder) / Path(file).expanduser()).absolute()
        return cls(spec.strip(), f"{path.name}:{function}", FromFile.read(path, function))

    @classmethod
    def from_function(cls, function: Function) -> "UserAllocator":
        """From any callable. A partial is named with its keywords."""
        inner: object = function
        keywords: dict[str, Any] = {}
        while isinstance(inner, functools.partial):
            keywords = inner.keywords | keywords
            inner = inner.func
        name = getattr(inner, "__name__", type(inner).__name__).strip("<>")
        plain = str | int | float | np.number | None
        if listed := [f"{k}={v}" for k, v in keywords.items() if isinstance(v, plain)]:
            name += f"({', '.join(listed)})"
        return cls(name, name, Live(name, function))

    def takes(self, parameter: str, by_name: bool = False) -> bool:
        """Unless `by_name`, a function with **keywords takes any."""
        with self.origin.loaded() as function:
            try:
                signature = inspect.signature(function)
                signature.bind_partial(None, None, None, **{parameter: None})
            except (TypeError, ValueError):
                return False
        return parameter in signature.parameters or not by_name

    def keywords(self) -> list[str]:
        with self.origin.loaded() as function, suppress(TypeError, ValueError):
            return [*inspect.signature(function).parameters][3:]
        return []

    def allocate(
        self,
        link: Link,
        channels: Complexes,
        total_power: float,
        first_index: int = 0,
        max_power: Floats | None = None,
    ) -> tuple[Ints, Floats]:
        """Bits and power for a stack of channels, which messages number from `first_index`."""
        bits, power = np.zeros(channels.shape, np.int64), np.zeros(channels.shape)
        told = max_power is not None and self.takes("max_power")
        with self.origin.loaded() as function, redirect_stdout(sys.stderr):  # stdout is for results
            for row, channel in enumerate(channels):
                where = f"Allocator {self.name!r}, on channel {first_index + row},"
                limit = {"max_power": np.array(max_power)} if told else {}
                try:
                    result = function(link, channel.copy(), total_power, **self.parameters, **limit)
                except (Exception, SystemExit) as error:
                    raise InputError(f"{where} {_raised(error, function)}") from error
                fault = _fault(result, link, len(channel), total_power)
                if fault := fault or _over_the_limit(result.power, max_power, told):
                    raise InputError(f"{where} {fault}.{_defined(function)}")
                bits[row], power[row] = result.bits, result.power
        return bits, power


def _over_the_limit(power: Floats, max_power: Floats | None, told: bool) -> str | None:
    if max_power is None or not (over := power > max_power * (1 + _BUDGET_SLACK)).any():
        return None
    k = over.argmax()
    fault = f"put a power of {power[k]:.8g} on subchannel {k}, over its limit of {max_power[k]:.8g}"
    return fault if told else f"{fault}. Give the function a keyword max_power, to be told of it"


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
    if error.__traceback__ and error.__traceback__.tb_next is None:  # the call itself failed
        return f"{explain(error)} It is called as (link, channel, total_power).{_defined(function)}"
    return explain(error)


def _defined(function: object) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    code = getattr(function, "__code__", None)
    return f" See {code.co_filename}, line {code.co_firstlineno}." if code else ""
