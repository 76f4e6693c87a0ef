"""The user's cache folder, and small results that are kept there between processes."""

import hashlib
import os
import stat
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import platformdirs

from sirsc.errors import RunError
from sirsc.files.output import whole_file


def cache_folder() -> Path:
    return Path(os.environ.get("SIRSC_CACHE") or platformdirs.user_cache_dir("sirsc")).expanduser().absolute()


def is_private(path: Path) -> bool:
    """What is in the cache gets executed, so nobody else may be able to write there."""
    facts = path.stat()
    return not hasattr(os, "getuid") or (facts.st_uid == os.getuid() and not facts.st_mode & stat.S_IWOTH)


def remembered(name: str, recipe: str, build: Callable[[], bytes]) -> bytes:
    """What `build` gives, which must depend on `recipe` alone. A stale or damaged file is written again."""

    def seal(data: bytes) -> bytes:
        return hashlib.sha256(recipe.encode() + data).digest()

    with suppress(OSError, RuntimeError):  # RuntimeError: there is no home folder
        path = cache_folder() / name
        if is_private(path.parent) and is_private(path):
            stored = path.read_bytes()
            if stored[:32] == seal(stored[32:]):
                return stored[32:]
    data = build()
    with suppress(OSError, RuntimeError, RunError):
        cache_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        if is_private(cache_folder()):
            with whole_file(cache_folder() / name) as scratch:
                scratch.touch(mode=0o600)
                scratch.write_bytes(seal(data) + data)
    return data
