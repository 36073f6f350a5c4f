"""Writing a file so that nothing is lost if it fails."""

import os
import shutil
import stat
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from symhydro.support.errors import InputError, listing


def check_target(path: Path, suffixes: Iterable[str], inputs: Iterable[str | os.PathLike[str]] = ()) -> None:
    """Call before the work, so that a bad path does not waste it."""
    if path.suffix.lower() not in (known := list(suffixes)):
        raise InputError(f"cannot write {str(path)!r}: its ending must be one of {listing(known)}.")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {str(path)!r}: the folder {str(path.parent)!r} does not exist.")
    if path.exists() and any(Path(source).exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{str(path)!r} is an input, and would be overwritten. Choose another name.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft beside ``path``, which takes its place only once it is written whole."""
    target = path.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        if target.exists():  # Private from its first byte on, if the old file was.
            draft.touch(stat.S_IMODE(target.stat().st_mode) | stat.S_IRUSR | stat.S_IWUSR)
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"cannot write {str(path)!r}: {error.strerror or error}. Choose another path."
        ) from None
    finally:
        if draft.exists():
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text + "\n", encoding="utf-8")
