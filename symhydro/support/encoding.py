"""Text from bytes, whichever editor saved them."""

import codecs

from symhydro.support.errors import InputError

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def detect_encoding(start: bytes, stated: str | None = None) -> tuple[str, bool]:
    """By the byte-order mark, the pattern of zero bytes, or UTF-8; and whether it is only a guess."""
    if stated is not None:
        try:
            b"0".decode(stated, errors="ignore")
        except LookupError:
            raise InputError(
                f"unknown encoding {stated!r}. Give one such as utf-8, cp1252 or cp1253."
            ) from None
        return stated, False
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name, False
    for name, high_bytes in (("utf-16-le", start[1:200:2]), ("utf-16-be", start[:200:2])):
        if 2 * high_bytes.count(0) > len(high_bytes) > 0 and b"\0\0\0" not in start[:200]:
            return name, False
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252", True
    return "utf-8-sig", False


def decode_text(raw: bytes) -> str:
    """Lines end in a line feed."""
    return raw.decode(detect_encoding(raw)[0], errors="replace").replace("\r\n", "\n").replace("\r", "\n")
