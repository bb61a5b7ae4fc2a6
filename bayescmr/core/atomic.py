"""Writing files so that a failure leaves the old ones as they were, and nothing half-written."""

import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TypeAlias

from .errors import DataError

FilePath: TypeAlias = str | os.PathLike[str]


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yield the path of a scratch file to write, which takes the place of ``path`` if the block ends without an error.

    It is in the same folder, so that the swap is one atomic rename, and it has the same suffix and any old file's
    permissions. A failure to write is raised as a ``DataError``.
    """
    try:
        target = Path(path).expanduser().resolve()
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise OSError("it is read-only, or not a file")
        scratch = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
        scratch.touch(exist_ok=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise _unwritable(path, error) from None
    try:
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        scratch.unlink(missing_ok=True)


def write_files(contents: Mapping[Path, str | bytes]) -> list[Path]:
    """Write text (as UTF-8) or bytes to each path. No file is replaced until all are written."""
    with ExitStack() as stack:
        for path, content in contents.items():
            stack.enter_context(replacing(path)).write_bytes(content.encode() if isinstance(content, str) else content)
    return list(contents)


def _unwritable(path: FilePath, error: Exception) -> DataError:
    return DataError(
        f"{os.fspath(path)}: cannot be written ({getattr(error, 'strerror', None) or error}). "
        "Check that the folder exists, and that no other program has the file open."
    )
