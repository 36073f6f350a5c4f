"""TIFF stacks and single images. Columns run along x, and rows along y, from the top."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from symhydro.io.contents import BARE_NAME, Contents, Dimension, Variable
from symhydro.support.errors import InputError
from symhydro.support.memory import check_fits

IMAGE_ENDINGS = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".bmp", ".pgm")
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_JPEG = b"\xff\xd8\xff"
_COLOURS = ("red", "green", "blue")

# By axis, the spacing and its unit.
Steps = dict[str, tuple[float, str]]


def is_image(start: bytes) -> bool:
    bitmap = start.startswith(b"BM") and start[6:10] == bytes(4)
    return bitmap or start.startswith((*_TIFF, _JPEG, b"\x89PNG", b"P5\n", b"P5 "))


def read_image(path: Path, start: bytes) -> Contents:
    pixels, letters, steps = _read_tiff(path) if start.startswith(_TIFF) else (*_read_frames(path), {})
    contents = Contents()
    if start.startswith(_JPEG):
        contents.notes.append(
            "JPEG is lossy, and its noise comes in blocks. Use the raw images if you have them."
        )
    # Many programs call the pages of any stack slices, or channels.
    if "T" not in letters and (pages := next((own for own in "IQZC" if own in letters), None)):
        letters = letters.replace(pages, "T", 1)
    channels = [index for index, letter in enumerate(letters) if letter in "CS"]
    if len(channels) > 1 or set(letters) - set("TZYXCS"):
        raise InputError(f"its stack has the axes {letters}. Save one with time, space and at most channels.")
    dims = []
    for letter, length in zip(letters, pixels.shape, strict=True):
        if (axis := letter.lower()) in "tzyx":
            step, unit = steps.get(axis, (0, ""))
            scale = (
                contents.add(Variable((f"<{axis}>",), step * np.arange(length), unit=unit)) if step else None
            )
            dims.append(Dimension(axis, scale, custom=True))
    layers = {BARE_NAME: pixels}
    if channels:
        stack, colours = np.moveaxis(pixels, channels[0], 0), letters[channels[0]] == "S"
        if not colours:
            layers = {f"channel{number}": layer for number, layer in enumerate(stack, start=1)}
        elif len(stack) < 3 or (stack[:3] == stack[0]).all():
            layers = {BARE_NAME: stack[0]}
        else:
            layers = dict(zip(_COLOURS, stack, strict=False))
        if colours and len(stack) in (2, 4) and not stack[-1].all():  # What is transparent was not measured.
            layers = {name: np.where(stack[-1] > 0, layer, np.nan) for name, layer in layers.items()}
    contents.variables += [Variable((name,), layer, tuple(dims)) for name, layer in layers.items()]
    return contents


def _read_frames(path: Path) -> tuple[np.ndarray, str]:
    from PIL import Image, ImageSequence

    with Image.open(path) as image:
        check_fits(path.name, (getattr(image, "n_frames", 1), *image.size))
        frames = [
            np.array(f.convert("RGBA") if f.mode in ("P", "CMYK") else f)
            for f in ImageSequence.Iterator(image)
        ]
    letters = "YXS"[: frames[0].ndim]
    return (frames[0], letters) if len(frames) == 1 else (np.stack(frames), "T" + letters)


def _read_tiff(path: Path) -> tuple[np.ndarray, str, Steps]:
    import tifffile

    # Without `_multifile`, the description of one file could make it open others.
    with tifffile.TiffFile(path, **{"_multifile": False}) as file:
        series, steps = file.series, _steps(file)
        if len({own.shape for own in series}) > 1:
            raise InputError("its images differ in size. Save each series as a stack of its own.")
        check_fits(path.name, (len(series), *series[0].shape))
        try:
            pixels = [own.asarray() for own in series]
        except (ValueError, ImportError) as error:
            if "imagecodecs" not in str(error):
                raise
            # Pillow has the codecs that tifffile leaves to a further package.
            return *_read_frames(path), steps
    letters = series[0].axes
    return (pixels[0], letters, steps) if len(series) == 1 else (np.stack(pixels), "I" + letters, steps)


def _steps(file: Any) -> Steps:
    """As ImageJ or OME state them. A plain TIFF's resolution is that of a printer."""
    steps: Steps = {}
    if file.is_ome and "<!ENTITY" not in file.ome_metadata:
        pixels = ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels")
        keys = {"t": "TimeIncrement", **{axis: f"PhysicalSize{axis.upper()}" for axis in "xyz"}}
        for axis, key in keys.items():
            if pixels is not None and key in pixels.attrib:
                steps[axis] = (
                    float(pixels.attrib[key]),
                    pixels.get(f"{key}Unit", "s" if axis == "t" else "µm"),
                )
    elif facts := file.imagej_metadata:
        unit = str(facts.get("unit", ""))
        steps = {
            "t": (facts.get("finterval", 0), facts.get("tunit", "s")),
            "z": (facts.get("spacing", 0), unit),
        }
        for axis in "xy" if unit not in ("", "pixel") else ():
            if (tag := file.pages[0].tags.get(f"{axis.upper()}Resolution")) and tag.value[0]:
                steps[axis] = tag.value[1] / tag.value[0], unit
    return steps
