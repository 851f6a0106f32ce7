"""The container: a versioned netCDF file with a JSON record and groups of arrays."""

import hashlib
import json
import os
import sys
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np
import xarray as xr

from bayesreserve.errors import InputError
from bayesreserve.models.base import constants
from bayesreserve.reporting.results_json import plain_json
from bayesreserve.runtime.files import expanded, replacing

FORMAT = 3
SIGNATURE = b"\x89HDF"
Groups = Mapping[str, xr.Dataset]


def write(path: str | os.PathLike[str], record: Mapping[str, Any], groups: Groups) -> None:
    """Write the file atomically: on failure, any existing file is unchanged."""
    text = json.dumps(plain_json(record))
    attributes = {
        "bayesreserve_format": FORMAT,
        "record": text,
        "sha256": checksum(text, groups, FORMAT),
    }
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})
    # With a Dask client open, xarray would ask the cluster to lock a file that is only in memory.
    dask = sys.modules.get("dask")
    alone = dask.config.set(scheduler="synchronous") if dask else nullcontext()
    with alone, replacing(path, SIGNATURE) as temporary:
        # HDF5 can crash the interpreter when a disk fills, so only Python touches the disk.
        temporary.write_bytes(tree.to_netcdf(engine="h5netcdf"))


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], Groups]:
    """Read the record and the groups, after verifying the format version and the checksum."""
    file = expanded(path)
    try:
        with file.open("rb") as opened:
            start = opened.read(len(SIGNATURE))
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read ({error.strerror}).") from None
    foreign = InputError(
        f"{path}: this is not a saved fit or analysis. To read claims data, use read_triangles."
    )
    if not SIGNATURE.startswith(start):
        raise foreign
    damaged = InputError(f"{path}: the file is damaged or truncated. Restore it from a copy.")
    try:
        with xr.open_datatree(file, engine="h5netcdf") as tree:
            attributes = dict(tree.attrs)
            version = int(attributes.get("bayesreserve_format", 0))
            names = tree.children if 0 < version <= FORMAT else ()
            groups = {name: tree[name].to_dataset().load() for name in names}
    except Exception:  # HDF5 raises many kinds of exception for a damaged file
        raise damaged from None
    if not version:
        raise foreign
    if version > FORMAT:
        raise InputError(
            f"{path}: the file has format {version}, but this version of bayesreserve reads only "
            f"up to format {FORMAT}. Install a newer version."
        )
    if attributes.get("sha256") != checksum(str(attributes.get("record")), groups, version):
        raise damaged
    return json.loads(attributes["record"]) | {"format": version}, groups


def checksum(text: str, groups: Groups, version: int) -> str:
    """The SHA-256 checksum of a record's text and its arrays, as this format version defines it."""
    digest = hashlib.sha256(text.encode(errors="replace"))
    for group in sorted(groups):
        names = [*groups[group].data_vars, *(constants(groups[group]) if version > 1 else ())]
        for name in sorted(map(str, names)):
            digest.update(f"{group}/{name}".encode())
            digest.update(np.ascontiguousarray(groups[group][name].to_numpy(), dtype="<f8").data)
    return digest.hexdigest()
