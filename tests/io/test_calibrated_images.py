"""Images, written by their formats' own libraries, keep their counts, their calibration and their way up."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import symhydro as sh

pytestmark = pytest.mark.filterwarnings("ignore:.*there is no grid")
COUNTS = np.random.default_rng(0).integers(0, 4000, (6, 7, 9)).astype("u2")
AS_ROWS = {"axes": "t,x", "grid": {"t": (0, 6), "x": (0, 8)}}


@pytest.mark.parametrize("layers", [[COUNTS[0]] * 3, [COUNTS[0], 0 * COUNTS[0] + 65535]])
def test_a_png_keeps_sixteen_bits_of_colour(tmp_path, layers):
    imagecodecs.imwrite(tmp_path / "a.png", np.stack(layers, -1))
    assert (sh.load(tmp_path / "a.png", **AS_ROWS)["u"] == COUNTS[0]).all()


@pytest.mark.parametrize(("largest", "kind"), [(4095, ">u2"), (100, "u1")])
def test_a_pgm_is_not_stretched(tmp_path, largest, kind):
    counts = COUNTS[0] % largest
    (tmp_path / "a.pgm").write_bytes(b"P5\n# camera\n9 7\n%d\n" % largest + counts.astype(kind).tobytes())
    assert (sh.load(tmp_path / "a.pgm", **AS_ROWS)["u"] == counts).all()


def imagej(path, stack=COUNTS, **facts):
    facts = {"axes": "TYX", "finterval": 0.5, "unit": "\\u00B5m"} | facts
    tifffile.imwrite(path / "a.tif", stack, imagej=True, resolution=(2, 4), metadata=facts, compression="lzw")
    return sh.load(path / "a.tif")


def test_the_calibration_of_imagej(tmp_path):
    data = imagej(tmp_path, yunit="nm", xorigin=4, cf=1, c0=-5.0, c1=2.0, c2=0.5, vunit="K")
    assert data["u"] == pytest.approx((-5 + 2.0 * COUNTS + 0.5 * COUNTS**2.0).swapaxes(1, 2))
    assert (data.x[0], data.coords["y"][1]) == (-2, 0.25)
    assert data.attrs["units"] == {"t": "s", "x": "µm", "y": "nm", "u": "K"}


def test_imagej_may_count_y_upwards(tmp_path):
    data = imagej(tmp_path, inverty="true")
    assert (data["u"] == COUNTS[:, ::-1].swapaxes(1, 2)).all() and data.coords["y"][0] == 0


def test_a_curve_that_is_not_applied_is_told(tmp_path):
    with pytest.warns(sh.SymhydroWarning, match="raw counts"):
        imagej(tmp_path, cf=7, c0=1.0)


def test_a_compressed_hyperstack_keeps_its_channels(tmp_path):
    data = imagej(tmp_path, np.stack([COUNTS, 2 * COUNTS], 1), axes="TCYX")
    assert data.shape == (6, 9, 7) and (data["channel2"] == 2 * data["channel1"]).all()


@pytest.mark.parametrize("compression", [None, "lzw"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_orientation_is_that_of_a_viewer(tmp_path, orientation, compression):
    tags = [(274, "H", 1, orientation, False)]
    tifffile.imwrite(tmp_path / "a.tif", COUNTS, extratags=tags, compression=compression)
    image = Image.fromarray(COUNTS[2])
    image.getexif()[274] = orientation
    shown = np.array(ImageOps.exif_transpose(image))
    assert (sh.load(tmp_path / "a.tif", grid={"t": (0, 5)})["u"][2] == shown.T).all()


def test_ome_gives_the_time_of_each_plane(tmp_path):
    planes = {"DeltaT": [0.0, 1, 2, 4, 8000, 16], "DeltaTUnit": ["s"] * 4 + ["ms", "s"]}
    facts = {"axes": "TYX", "TimeIncrement": 1.0, "Plane": planes}
    tifffile.imwrite(tmp_path / "a.ome.tif", COUNTS, metadata=facts)
    assert sh.load(tmp_path / "a.ome.tif").t.tolist() == [0, 1, 2, 4, 8, 16]


def test_planes_that_were_never_acquired_are_missing(tmp_path):
    planes = "".join(f'<TiffData FirstT="{i}" IFD="{i}" PlaneCount="1"/>' for i in range(3))
    sizes = 'SizeX="9" SizeY="7" SizeZ="1" SizeC="1" SizeT="6" TimeIncrement="1"'
    text = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image ID="I">'
        f'<Pixels ID="P" DimensionOrder="XYZCT" Type="uint16" {sizes}>{planes}</Pixels></Image></OME>'
    )
    tifffile.imwrite(
        tmp_path / "a.tif", COUNTS[:3], description=text, metadata=None, photometric="minisblack"
    )
    with pytest.warns(sh.SymhydroWarning, match="3 of its 6 planes"):
        values = sh.load(tmp_path / "a.tif")["u"]
    assert (values[:3] == COUNTS[:3].swapaxes(1, 2)).all() and np.isnan(values[3:]).all()
