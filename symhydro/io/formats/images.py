"""TIFF stacks and single images. Columns run along x, and rows along y, from the top."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from symhydro.io.contents import BARE_NAME, Contents, Dimension, Variable
from symhydro.io.formats.calibration import Calibration, calibration_of
from symhydro.support.errors import InputError
from symhydro.support.memory import check_fits

IMAGE_ENDINGS = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".bmp", ".pgm")
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_JPEG, _PNG, _PGM = b"\xff\xd8\xff", b"\x89PNG", (b"P5\n", b"P5 ", b"P5\r")
_COLOURS = ("red", "green", "blue")
_ORIENTATION_TAG = 274
# By its value, the axes that run backwards. From 5 on, the stored rows are columns.
_REVERSED = {2: "X", 3: "XY", 4: "Y", 6: "X", 7: "XY", 8: "Y"}


def is_image(start: bytes) -> bool:
    bitmap = start.startswith(b"BM") and start[6:10] == bytes(4)
    return bitmap or start.startswith((*_TIFF, _JPEG, _PNG, *_PGM))


def read_image(path: Path, start: bytes) -> Contents:
    read = _read_tiff if start.startswith(_TIFF) else _read_pgm if start.startswith(_PGM) else _read_frames
    pixels, letters, calibration = read(path)
    contents = Contents(notes=calibration.notes)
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
            scale = calibration.grid(axis, length)
            dims.append(Dimension(axis, scale and contents.add(scale), custom=True))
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
    for name, layer in layers.items():
        contents.add(Variable((name,), calibration.values(layer), tuple(dims), unit=calibration.value_unit))
    return contents


def _upright(pixels: np.ndarray, letters: str, orientation: int) -> np.ndarray:
    if orientation > 4:
        pixels = pixels.swapaxes(letters.index("Y"), letters.index("X"))
    return np.flip(pixels, tuple(map(letters.index, _REVERSED.get(orientation, ""))))


def _read_pgm(path: Path) -> tuple[np.ndarray, str, Calibration]:
    """Pillow would stretch the counts of a 12-bit camera to 16 bits."""
    content = path.read_bytes()
    if not (head := re.match(rb"P5" + rb"(?:\s|#[^\r\n]*[\r\n])+([0-9]+)" * 3 + rb"\s", content)):
        raise ValueError("no width, height and largest value")
    width, height, largest = map(int, head.groups())
    counts = np.frombuffer(content, ">u2" if largest > 255 else "u1", width * height, head.end())
    return counts.reshape(height, width), "YX", Calibration()


def _read_frames(path: Path) -> tuple[np.ndarray, str, Calibration]:
    from PIL import Image, ImageSequence

    with Image.open(path) as image:
        check_fits(path.name, (getattr(image, "n_frames", 1), *image.size))
        orientation = image.getexif().get(_ORIENTATION_TAG, 1)
        frames = [
            np.array(f.convert("RGBA") if f.mode in ("P", "CMYK") else f)
            for f in ImageSequence.Iterator(image)
        ]
        if image.format == "PNG" and frames[0].ndim == 3 and (content := path.read_bytes())[24] == 16:
            import imagecodecs  # Of 16-bit colour, Pillow keeps the high byte.

            frames = (
                list(imagecodecs.apng_decode(content)) if frames[1:] else [imagecodecs.png_decode(content)]
            )
    letters = "T" * (len(frames) > 1) + "YXS"[: frames[0].ndim]
    pixels = np.stack(frames) if frames[1:] else frames[0]
    return _upright(pixels, letters, orientation), letters, Calibration()


def _read_tiff(path: Path) -> tuple[np.ndarray, str, Calibration]:
    import tifffile

    # Without `_multifile`, the description of one file could make it open others.
    with _without_its_word_on_zeros(), tifffile.TiffFile(path, **{"_multifile": False}) as file:
        calibration, series = calibration_of(file), file.series
        if len({own.shape for own in series}) > 1:
            raise InputError("its images differ in size. Save each series as a stack of its own.")
        check_fits(path.name, (len(series), *series[0].shape))
        stacks = [_as_acquired(own, calibration.notes) for own in series]
        orientation = int(file.pages[0].tags.valueof(_ORIENTATION_TAG, 1))
    letters = "I" * (len(series) > 1) + series[0].axes
    pixels = np.stack(stacks) if stacks[1:] else stacks[0]
    return _upright(pixels, letters, orientation), letters, calibration.turned(orientation > 4)


@contextmanager
def _without_its_word_on_zeros() -> Iterator[None]:
    """tifffile logs that absent planes are zeros, which they do not stay."""
    logger = logging.getLogger("tifffile")
    logger.addFilter(kept := lambda record: "data are zeroed" not in record.getMessage())
    try:
        yield
    finally:
        logger.removeFilter(kept)


def _as_acquired(series: Any, notes: list[str]) -> np.ndarray:
    """OME declares every plane that was planned, and tifffile fills the absent ones with zeros."""
    pixels = series.asarray()
    if series.kind != "ome" or not any(absent := [page is None for page in series]):
        return pixels
    notes.append(f"{sum(absent)} of its {len(absent)} planes were never acquired, and are missing values.")
    return np.where(np.c_[absent], np.nan, pixels.reshape(len(absent), -1)).reshape(pixels.shape)
