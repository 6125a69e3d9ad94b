"""How kernels are compiled, and where the machine code is kept between runs."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_name
from numba.core import caching, codegen, event
from numba.core.runtime import rtsys
from platformdirs import user_cache_path

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_CONFIG: Any = numba.config  # It makes its attributes at run time.


class _ForgivingCache(caching.FunctionCache):
    """numba's cache, except that a file which cannot be read or written costs only a compilation."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            if not (hasattr(self, "_load_overload") and hasattr(rtsys, "initialize")):  # Neither is public.
                return super().load_overload(sig, target_context)
            # numba would first import all of its compiler, but compiled code needs only its runtime.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # Saving reads the index too.
            super().save_overload(sig, data)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls: serial, free of the GIL, strict IEEE, cached on disk."""
    compiled: Any = numba.njit(**_OPTIONS)(function)
    if (folder := _cache_folder()) is not None:
        previous, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, str(folder)
        try:
            compiled._cache = _ForgivingCache(function)
        finally:
            _CONFIG.CACHE_DIR = previous
    return compiled


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. LLVM inlines it into them."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(forceinline=True, **options)(function)


@contextmanager
def on_first_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once, if any kernel has to be compiled inside the block."""
    once = cache(announce)

    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            once()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def processor_features() -> str:
    """Those that numba compiles for, as in "+avx2,+fma"."""
    return codegen.get_host_cpu_features() if _CONFIG.CPU_FEATURES is None else _CONFIG.CPU_FEATURES


@cache
def _cache_folder() -> Path | None:
    """A writable folder of this user's, or None.

    numba notices an edit only in a kernel's own file, so the name holds a digest of every file of kernels.
    It numbers its files without a lock, so machines that share a home could load each other's code. So the
    digest also covers the processor and numba's version.
    """
    processor = _CONFIG.CPU_NAME, get_host_cpu_name(), processor_features()
    digest = hashlib.sha256(repr((numba.__version__, processor)).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if path.parent.name == "kernels" or b"@kernel" in source or b"@subroutine" in source:
            digest.update(source)
    for root in _cache_roots():
        with suppress(OSError):
            folder = root / digest.hexdigest()[:16]
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _cache_roots() -> Iterator[Path]:
    if _CONFIG.CACHE_DIR:
        yield Path(_CONFIG.CACHE_DIR) / "uqctmc"
    with suppress(OSError, RuntimeError):
        yield user_cache_path("uqctmc")
    if hasattr(os, "getuid"):
        with suppress(OSError):
            # Cached code gets executed, so in a shared place nobody else may be able to write it.
            root = Path(tempfile.gettempdir()) / f"uqctmc-{os.getuid()}"
            root.mkdir(mode=0o700, exist_ok=True)
            status = root.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:
                yield root
