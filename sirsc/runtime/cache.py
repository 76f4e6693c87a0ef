"""The kernel cache: a folder for each kernel, named by a hash of all that went into it.

No lock is taken. Every file appears whole, and an entry that fails its checksum or does not load is built again.
"""

import atexit
import hashlib
import os
import re
import secrets
import shutil
import sys
import tempfile
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from sirsc.files.cache import cache_folder, is_private

_ENTRY_NAME = re.compile(r"kernel_[0-9a-f]{32}")
_loading = threading.RLock()


def _entries() -> list[Path]:
    return sorted(path for path in cache_folder().glob("kernel_*") if _ENTRY_NAME.fullmatch(path.name))


def cache_info(clear: bool = False) -> dict[str, Any]:
    """The folder of compiled kernels, their number and their size; with `clear`, after removing them."""
    for entry in _entries() if clear else ():
        shutil.rmtree(entry, ignore_errors=True)
    size = sum(path.stat().st_size for entry in _entries() for path in entry.rglob("*") if path.is_file())
    return {"folder": str(cache_folder()), "kernels": len(_entries()), "bytes": size}


@cache
def _temporary_folder() -> Path:
    folder, owner = Path(tempfile.mkdtemp(prefix="sirsc-")), os.getpid()
    atexit.register(lambda: os.getpid() == owner and shutil.rmtree(folder, ignore_errors=True))
    return folder


@cache
def _toolchain() -> bytes:
    """Numba checks only the generated file for changes, not the modules that it calls."""
    import llvmlite.binding
    import numba

    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    target = [llvmlite.binding.get_host_cpu_name(), numba.config.CPU_NAME, numba.config.CPU_FEATURES]
    return repr([sources, target, numba.__version__, sys.version]).encode()


def _write(path: Path, data: bytes) -> None:
    scratch = path.with_name(f"{secrets.token_hex(8)}.part")
    scratch.write_bytes(data)
    os.replace(scratch, path)


class Entry:
    """A generated module, and its machine code once that is asked for."""

    def __init__(self, source: str) -> None:
        self._source = source.encode()
        self.name = "kernel_" + hashlib.sha256(_toolchain() + self._source).hexdigest()[:32]
        self.compilations = 0
        self._functions: dict[str, Any] = {}
        try:
            self._folder = self._store(cache_folder())
        except (OSError, RuntimeError):  # RuntimeError: there is no home folder
            self._folder = self._store(_temporary_folder())
        # The text in hand is executed, never the file. Numba needs the module registered before it runs.
        self.module = sys.modules[self.name] = ModuleType(self.name)
        self.module.__file__ = str(self._folder / "kernel.py")
        exec(compile(source, self.module.__file__, "exec"), vars(self.module))

    def _store(self, root: Path) -> Path:
        folder = root / self.name
        for level in (root, folder):
            level.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not is_private(level) or not os.access(level, os.W_OK):
                raise PermissionError(level)
        path = folder / "kernel.py"
        if not path.is_file() or path.read_bytes() != self._source:
            _write(path, self._source)
        return folder

    def _machine_code(self, function: str) -> list[Path]:
        return sorted(self._folder.glob(f"__pycache__/kernel.{function}-*.nb[ic]"))

    def _checksum(self, function: str) -> bytes:
        return hashlib.sha256(b"".join(path.read_bytes() for path in self._machine_code(function))).digest()

    def _discard(self, function: str) -> None:
        for path in self._machine_code(function):
            with suppress(OSError):
                path.unlink()

    def function(self, name: str) -> Any:
        with _loading:
            if name not in self._functions:
                self._functions[name] = self._load(name)
                self.compilations += not self._functions[name].cache_hits
            return self._functions[name]

    def _load(self, name: str) -> Any:
        from numba import cfunc

        from sirsc.runtime.tracing import ENTRY_SIGNATURE

        record, python = self._folder / f"{name}.checksum", getattr(self.module, name)
        try:
            if not record.is_file() or record.read_bytes() != self._checksum(name):
                self._discard(name)
            compiled = cfunc(ENTRY_SIGNATURE, cache=True)(python)
            if not compiled.cache_hits:
                _write(record, self._checksum(name))
        except Exception:  # a damaged or vanished entry fails in many ways; a true fault comes up again below
            self._discard(name)
            compiled = cfunc(ENTRY_SIGNATURE)(python)
        return compiled


@cache
def load_entry(source: str) -> Entry:
    with _loading:
        return Entry(source)
