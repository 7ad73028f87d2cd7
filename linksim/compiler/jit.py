"""The decorators that compile kernels with Numba.

No kernel uses fast-math, so nothing is fused or reordered and every CPU gives the same bits.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.registry import CPUDispatcher
from numba.extending import overload_method

from linksim.base.errors import say
from linksim.compiler.linking import Part, Whole
from linksim.compiler.machine_code import MachineCode

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_CALLED = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": Part}
_INLINED = _CALLED | {"forceinline": True}


class Notice(event.Listener):  # type: ignore[misc]
    """Explain the wait, once. A kernel found on disk raises no event."""

    said = False

    def on_start(self, compiling: Any) -> None:
        ours = compiling.data["dispatcher"].py_func.__module__.startswith("linksim.")
        if ours and not Notice.said:
            Notice.said = True
            say("Compiling kernels for this machine. It takes some seconds, and happens once.")

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", Notice())


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """Python calls it as a whole. Another kernel calls its twin, which is only a part."""

    def __init__(self, function: Callable[..., Any]) -> None:
        options = _OPTIONS | {"nopython": True, "nogil": True}
        super().__init__(function, {}, options, pipeline_class=Whole)
        self._cache, self._twin = MachineCode(function), numba.njit(**_CALLED)(function)

    @property
    def _numba_type_(self) -> Any:
        return self._twin._numba_type_


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and keep the machine code on disk.

    It can make no arrays, and so need not count references to those it is given.
    """
    return cast(Function, _Kernel(function))


def is_on_disk(compiled: Any) -> bool:
    """Whether this kernel has been compiled for this machine before, for any arguments."""
    return bool(compiled._cache.holds_any(compiled.targetctx.codegen()))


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
