"""numba's compilers, with a cache on disk that survives damage and a home that machines share."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc

from ...runs._progress import audience
from .simd import PROCESSOR

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}

_SOURCES = [path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))]
_STAMP = hashlib.sha256(repr([_SOURCES, PROCESSOR, numba.__version__]).encode()).hexdigest()[:10]
"""It is in the name of each cached file. numba would notice edits to a kernel's own file only, and
would let two kinds of processor that compile at once mix up their code."""


@cache
def _say_compiling() -> None:
    if stream := audience():
        notice = "kickedlib is compiling for this processor. That takes a few seconds, once."
        print(notice, file=stream, flush=True)


class _Cache(FunctionCache):
    """If the disk is full or a file is damaged, we compile and go on without it."""

    def load_overload(self, *arguments: Any) -> Any:
        if not any(Path(self.cache_path).glob(f"*{_STAMP}*")):
            _say_compiling()
        try:
            return super().load_overload(*arguments)
        except Exception:  # Unpickling a damaged file can raise anything.
            return self._forget()

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:
            self._forget()  # The index is written first, and may now point to other code.

    def _forget(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """The function's name tells its variants apart, so its closure need not be pickled."""
        return signature


def _keep_on_disk(compiler: Any, function: Callable[..., Any], name: str) -> None:
    function.__qualname__ = f"{name}_{_STAMP}"
    with suppress(RuntimeError, OSError):  # No folder is writable.
        compiler._cache = _Cache(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile plain numba that releases the GIL."""
    compiler = numba.njit(nogil=True, **_OPTIONS)(function)
    _keep_on_disk(compiler, function, function.__name__)
    return compiler


def callback(function: Callable[..., Any], arguments: tuple[Any, ...], name: str | None) -> CFunc:
    """Compile a function that others call through its address. With a unique name, it is cached."""
    compiler = CFunc(function, (arguments, numba.void), {}, dict(_OPTIONS))
    if name:
        _keep_on_disk(compiler, function, name)
    compiler.compile()
    return compiler
