"""The container of a saved result: NetCDF-4 groups, a format version, and checksums.

The group ``bayescmr`` holds all that loading needs: the contents as JSON, stored as an array of bytes, and the numeric
arrays that the JSON names. The file ends in a *seal*: a fixed marker, and then the SHA-256 digest of the NetCDF bytes.
"""

import hashlib
import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..core.arrays import Array
from ..core.atomic import FilePath, replacing
from ..core.errors import DataError
from .encoding import decode, encode

FORMAT, VERSION = "bayescmr result", 3
_GROUP, _SPECIFICATION = "bayescmr", "specification"
# Every HDF5 file, and so every NetCDF-4 file, starts with these bytes.
_HDF5 = b"\x89HDF\r\n\x1a\n"
# HDF5 ignores what follows its end, so the seal can stand there. It is checked first, since the HDF5 library can hang
# on a damaged file. These are the seal's marker, and the number of hexadecimal digits in its digest.
_SEAL, _DIGEST = b"bayescmr sha256:", 64
# An array of more bytes than this is compressed.
_SMALL_ARRAY = 4096


def write_contents(path: FilePath, contents: Mapping[str, Any], groups: Mapping[str, xr.Dataset]) -> None:
    """Write a result's ``contents`` to a NetCDF file, beside ``groups`` that are there for other programs to read."""
    # ``encode`` moves every numeric array into ``arrays``, and leaves its name in the JSON.
    arrays: dict[str, Array] = {}
    text = json.dumps(encode(contents, arrays, "array"), separators=(",", ":"))
    arrays[_SPECIFICATION] = np.frombuffer(text.encode(), np.uint8)
    own = xr.Dataset({name: (f"{name}_index", values) for name, values in arrays.items()})
    root = xr.Dataset(attrs={"format": FORMAT, "format_version": VERSION, "checksum": _checksum(arrays)})
    packed = {name: {"zlib": True, "complevel": 4} for name, values in arrays.items() if values.nbytes > _SMALL_ARRAY}
    # The scratch file takes the place of ``path`` only once it is written whole.
    with replacing(path) as scratch:
        tree = xr.DataTree.from_dict({"/": root, **groups, _GROUP: own})
        # Written in memory, since HDF5 does not recover from a full disk.
        buffer = io.BytesIO()
        tree.to_netcdf(buffer, engine="h5netcdf", encoding={f"/{_GROUP}": packed})
        with scratch.open("wb") as file:
            file.write(buffer.getbuffer())
            file.write(_SEAL + hashlib.sha256(buffer.getbuffer()).hexdigest().encode())


def read_contents(path: FilePath) -> tuple[int, dict[str, Any]]:
    """The format version of a saved result, and its decoded contents."""
    content = _sealed_content(path)
    try:
        with xr.open_dataset(io.BytesIO(content), engine="h5netcdf", decode_cf=False, phony_dims="sort") as root:
            header = dict(root.attrs)
        if header.get("format") != FORMAT:
            raise _foreign(path)
        if (version := int(header["format_version"])) > VERSION:
            raise DataError(
                f"{os.fspath(path)}: this is format version {version}, from a newer bayescmr. This one reads up to "
                f"version {VERSION}. Upgrade bayescmr to load it."
            )
        with xr.open_dataset(io.BytesIO(content), engine="h5netcdf", group=_GROUP, decode_cf=False) as own:
            arrays = {str(name): variable.to_numpy() for name, variable in own.data_vars.items()}
        if _checksum(arrays) != header["checksum"]:
            raise damaged(path, "its arrays do not match their checksum")
        return version, decode(json.loads(arrays[_SPECIFICATION].tobytes()), arrays)
    except DataError:
        raise
    except Exception as error:  # a damaged file can fail in any of the libraries underneath
        raise damaged(path, f"it is cut short or unreadable: {str(error)[:100]}") from None


def damaged(path: FilePath, cause: str) -> DataError:
    return DataError(f"{os.fspath(path)}: the file is damaged ({cause}). Use another copy, or fit the model again.")


def _sealed_content(path: FilePath) -> bytes:
    """The bytes of a saved result, checked against the digest that seals them.

    A file that another program has rewritten has no seal, and rests on the checksum of its arrays.
    """
    try:
        content = Path(path).expanduser().read_bytes()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise DataError(f"{os.fspath(path)}: cannot be read ({cause}). Check the name and the folder.") from None
    end = len(content) - len(_SEAL) - _DIGEST
    sealed = end > 0 and content.startswith(_SEAL, end)
    if sealed and hashlib.sha256(memoryview(content)[:end]).hexdigest().encode() != content[-_DIGEST:]:
        raise damaged(path, "it has changed since it was saved")
    if not content.startswith(_HDF5):
        raise _foreign(path)
    return content


def _foreign(path: FilePath) -> DataError:
    return DataError(
        f"{os.fspath(path)}: this is not a saved result. load() takes a file written by a result's save(); "
        "for capture data use read()."
    )


def _checksum(arrays: Mapping[str, Array]) -> str:
    """The SHA-256 of the arrays' names, types, sizes and values, which is the same in any order and on any machine."""
    digest = hashlib.sha256()
    for name, values in sorted(arrays.items()):
        digest.update(f"{name} {values.dtype.name} {values.size};".encode())
        digest.update(values.astype(values.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()
