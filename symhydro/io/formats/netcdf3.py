"""The classic formats of NetCDF."""

from pathlib import Path
from typing import Any

import numpy as np

from symhydro.io.contents import Contents, plain_attributes
from symhydro.io.conventions import described, link_scales
from symhydro.support.errors import InputError
from symhydro.support.memory import check_fits


def read_netcdf3(path: Path, version: int) -> Contents:
    check_fits(path.name, (path.stat().st_size // 4,))
    contents = Contents()
    with _opened(path, version) as file:
        for name, stored in file.variables.items():
            check_fits(name, stored.shape)
            values = np.array(stored[...] if version == 5 else stored.data)
            if values.dtype.kind == "S":
                contents.idle[name] = "it holds text"
            else:
                contents.add(
                    described((name,), values, stored.dimensions, _attributes(stored), default_fill=True)
                )
        contents.attrs = plain_attributes(_attributes(file).items())
    contents.take_header()
    return link_scales(contents)


def _opened(path: Path, version: int) -> Any:
    if version != 5:
        from scipy.io import netcdf_file

        return netcdf_file(path, "r", mmap=False)
    try:
        from netCDF4 import Dataset
    except ImportError:
        raise InputError(
            "it is NetCDF in the CDF-5 format, which needs the package netCDF4.\n"
            "Install that, or convert the file with nccopy -k nc4."
        ) from None
    file = Dataset(path.resolve())
    file.set_auto_maskandscale(False)
    return file


def _attributes(owner: Any) -> dict[str, Any]:
    """Neither library has a public way to list them that the other shares."""
    return vars(owner).get("_attributes", vars(owner))
