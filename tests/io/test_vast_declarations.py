"""A small file that declares a vast array is refused before anything is allocated."""

import tracemalloc

import h5py
import numpy as np
import pytest
import tifffile

import symhydro as sh


def ome(path):
    sizes = 'SizeX="9" SizeY="7" SizeZ="1" SizeC="1" SizeT="4000000000"'
    text = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image ID="I">'
        f'<Pixels ID="P" DimensionOrder="XYZCT" Type="uint8" {sizes}><TiffData/></Pixels></Image></OME>'
    )
    tifffile.imwrite(path, np.ones((7, 9), "u1"), description=text, metadata=None)


def julia(path):
    with h5py.File(path, "w") as file:
        file["t"] = np.array((0, 10**13), [("start", "i8"), ("stop", "i8")])


def octave(path):
    path.write_text("# name: t\n# type: range\n0 1e13 1\n\n# name: u\n# type: scalar\n1\n")


def comsol(path):
    labels = (f"u{n} @ t={n}" for n in range(70_000))
    path.write_text("x," + ",".join(labels) + "\n" + ("0" + ",1" * 70_000 + "\n") * 3)


@pytest.mark.parametrize("write", [ome, julia, octave, comsol])
def test_it_is_refused_in_little_memory(tmp_path, write):
    write(tmp_path / "file")
    tracemalloc.start()
    try:
        with pytest.raises(sh.InputError, match="of memory is at hand"):
            sh.load(tmp_path / "file")
        assert tracemalloc.get_traced_memory()[1] < 2e8
    finally:
        tracemalloc.stop()
