"""The kernel cache: a file of machine code for each kernel, named by a hash of all that went into it.

Numba's own cache is not used. Loading from it means importing Numba and filling its registries, which takes
longer than the rest of a short run, and it does not notice changes to the modules that a kernel is made of.
"""

import hashlib
import os
import re
import threading
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding

from sirsc.files.cache import cache_folder, remembered
from sirsc.runtime.driver import compile_kernel
from sirsc.runtime.execution import Executable
from sirsc.runtime.layout import Kernel

_ENTRY_NAME = re.compile(r"kernel_[0-9a-f]{32}")
_loading = threading.Lock()


def _entries() -> list[Path]:
    return [path for path in cache_folder().glob("kernel_*") if _ENTRY_NAME.fullmatch(path.name) and path.is_file()]


def cache_info(clear: bool = False) -> dict[str, Any]:
    """The folder of compiled kernels, their number and their size; with `clear`, after removing them."""
    for entry in _entries() if clear else ():
        with suppress(OSError):
            entry.unlink()
    sizes = [entry.stat().st_size for entry in _entries()]
    return {"folder": str(cache_folder()), "kernels": len(sizes), "bytes": sum(sizes)}


@cache
def _toolchain() -> str:
    with suppress(RuntimeError):  # needed by llvmlite before 0.45, and refused since
        binding.initialize()
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    parts: list[Any] = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    parts += [llvmlite.__version__, binding.get_process_triple(), binding.get_host_cpu_name()]
    with suppress(RuntimeError):  # not every system lists them
        parts.append(binding.get_host_cpu_features().flatten())
    parts += [os.environ.get(f"NUMBA_{name}") for name in ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT")]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _machine_code(kernel: Kernel, wide: bool, single: bool) -> bytes:
    """The name of the entry point, and an object file that needs nothing of Numba's."""
    compiled = compile_kernel(kernel, wide, single)
    *_, (object_file, _) = compiled._library.serialize_using_object_code()
    return bytes(compiled.native_name.encode() + b"\0" + object_file)


class _Linked:
    def __init__(self, code: bytes) -> None:
        name, _, object_file = code.partition(b"\0")
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(jit=True)
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
        self._engine.add_object_file(binding.ObjectFileRef.from_data(object_file))
        self._engine.finalize_object()
        self.address = self._engine.get_function_address(name.decode())


@lru_cache(maxsize=256)
def executable(source: str) -> Executable:
    """Each variant of the kernel is compiled, or loaded, when it is first run."""
    names: dict[str, Any] = {}
    exec(compile(source, "<sirsc kernel>", "exec"), names)
    linked: dict[tuple[bool, bool], _Linked] = {}

    def entry(wide: bool, single: bool) -> _Linked:
        with _loading:
            if (wide, single) not in linked:
                digest = hashlib.sha256(f"{_toolchain()} {wide} {single} {source}".encode()).hexdigest()
                code = remembered(f"kernel_{digest[:32]}", digest, lambda: _machine_code(names["KERNEL"], wide, single))
                linked[wide, single] = _Linked(code)
            return linked[wide, single]

    return Executable(names["KERNEL"], names["hoist"], names["breaks"], names["TABLE"], entry)
