"""Output files, which are checked before the work starts and then written whole or not at all."""

import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from sirsc.errors import Diagnostic, RunError, error


def _scratch_beside(path: Path) -> Path:
    return path.with_name(f".sirsc-{secrets.token_hex(6)}{path.suffix}")


def check_output(target: str | os.PathLike[str], suffixes: Sequence[str]) -> Path:
    """Refuse a path that could not be written later."""
    path = Path(target).expanduser()
    try:
        if path.is_dir():
            raise error("E306", f"cannot write '{path}': it is a folder")
        if path.suffix.lower() not in suffixes:
            raise error("E306", f"cannot tell the format of '{path}'", hint=f"end the name in {' or '.join(suffixes)}")
        if not path.parent.is_dir():
            raise error("E306", f"cannot write '{path}': there is no folder '{path.parent}'")
        probe = _scratch_beside(path.resolve())
        probe.touch()
        probe.unlink()
    except OSError as failure:
        raise error("E306", f"cannot write '{path}': {str(failure.strerror).lower()}") from None
    return path


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Give a scratch path, with the same suffix, that takes the place of `path` if the block ends normally."""
    scratch = _scratch_beside(path.resolve())
    try:
        yield scratch
        os.replace(scratch, path.resolve())
    except OSError as failure:
        raise RunError(Diagnostic("E508", f"could not write '{path}': {failure.strerror or failure}")) from None
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with whole_file(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
