"""Compiled code on disk. Nothing is loaded unless its checksum holds, and nothing that goes wrong here stops a fit.

numba's own files have no checksum, and damaged machine code crashes the interpreter. This rests on numba's internals.
"""

import hashlib
import pickle
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from ...core.atomic import write_files
from ...core.errors import DataError

_DIGEST_SIZE = hashlib.sha256().digest_size


class VerifiedCache(FunctionCache):
    """The cache of one compiled function, in files that carry a checksum."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _SealedFiles(Path(self.cache_path), self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load the code, without numba's import of all that it can compile, which takes a quarter of a second."""
        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError, DataError):  # The disk is full, or the folder has gone or become read-only.
            self._save_overload(signature, result)


class _SealedFiles:
    """A file for each key, which numba makes of a signature and a processor: a digest, and then the pickled code.

    The digest also covers what the code is for, so that a sound file in another's place is not taken. There is no
    index for two processes to contend for, and a file appears whole or not at all.
    """

    def __init__(self, folder: Path, name: str, source_stamp: Any) -> None:
        self._folder, self._name, self._source_stamp = folder, name, source_stamp

    def load(self, key: Any) -> Any:
        """The cached code, or ``None``, on which numba compiles the function and saves it over whatever was there."""
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        digest, code = content[:_DIGEST_SIZE], content[_DIGEST_SIZE:]
        return pickle.loads(code) if digest == self._digest(key, code) else None

    def save(self, key: Any, reduced: Any) -> None:
        """Write the file for ``key``. ``reduced`` is numba's form of the compiled function that can be pickled."""
        code = dumps(reduced)
        write_files({self._path(key): self._digest(key, code) + code})

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._name}.{hashlib.sha256(repr(key).encode()).hexdigest()[:12]}.nbc"

    def _digest(self, key: Any, code: bytes) -> bytes:
        purpose = self._name, key, self._source_stamp, numba.__version__, llvmlite.__version__
        return hashlib.sha256(repr(purpose).encode() + code).digest()
