"""Users' characters and names in LaTeX. The output is ASCII, and holds no command of theirs."""

import unicodedata
from itertools import groupby

from symhydro.support.names import GREEK, HBAR, greek_name

_TEXT = {c: "\\" + c for c in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_COMMANDS = (
    "× times, µ mu, ϕ phi, ϵ epsilon, ϑ vartheta, ϱ varrho, ϖ varpi, ς varsigma, ℓ ell, ℘ wp, ℵ aleph, "
    "\u2126 Omega, ∂ partial, ∇ nabla, ∞ infty, ± pm, ∓ mp, · cdot, ≤ le, ≥ ge, ≠ ne, ≈ approx, ∝ propto, "
    "→ to, ← gets, ‖ Vert, √ surd, ∫ int, … ldots, ⟨ langle, ⟩ rangle, ↑ uparrow, ↓ downarrow, † dagger"
)
_MATH = {pair[0]: "\\" + pair[2:] for pair in _COMMANDS.split(", ")} | {
    "−": "-",
    "°": r"{}^{\circ}",
    "′": "{}'",
    "″": "{}''",
}
# The Greek letters that TeX takes from the Latin alphabet.
_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))


def runs(text: str) -> list[tuple[bool, str]]:
    """Its pieces, each with whether it is for math mode. What TeX lacks is written as its code point."""
    pieces = [
        (True, own) if (own := symbol(c)) else (False, _letter(c)) for c in unicodedata.normalize("NFC", text)
    ]
    return [
        (is_math, (" " * is_math).join(own for _, own in group).replace("} {}^{", ""))
        for is_math, group in groupby(pieces, key=lambda piece: piece[0])
    ]


def in_math(text: str) -> str:
    """Text for math mode."""
    return "".join(f"{{{own}}}" if is_math else rf"\text{{{own}}}" for is_math, own in runs(text))


def symbol(name: str) -> str | None:
    """For a character of mathematics, or the name of a Greek letter."""
    if name in HBAR or name == "ell":
        return r"\ell" if name == "ell" else r"\hbar"
    if name in _MATH or name in _LATIN:
        return _MATH.get(name) or _LATIN[name]
    if (greek := greek_name(name) or name) in GREEK:
        return "\\" + greek
    if len(name) > 1 or not (kind := unicodedata.decomposition(name).partition(" ")[0]).startswith("<"):
        return None
    # A raised, lowered or styled letter.
    plain = unicodedata.normalize("NFKC", name)
    if not (base := symbol(plain) or (plain if plain.isascii() and plain.isalnum() else None)):
        return None
    if kind in ("<super>", "<sub>"):
        return f"{{}}{'^' if kind == '<super>' else '_'}{{{base}}}"
    return rf"\mathcal{{{base}}}" if base.isupper() and "SCRIPT" in unicodedata.name(name) else base


def name_in_math(name: str, derivatives: str = "") -> str:
    """``rho0`` and ``n_up`` get subscripts; a comma parts them from the derivatives."""
    stem, *labels = name.split("_") if name.strip("_") == name else [name]
    if (letters := stem.rstrip("0123456789")) and letters != stem:
        stem, labels = letters, [stem[len(letters) :], *labels]
    subscripts = [_word(label) for label in labels] + [derivatives] * bool(derivatives)
    return _word(stem) + (f"_{{{','.join(subscripts)}}}" if subscripts else "")


def _word(word: str) -> str:
    if known := word and symbol(word):
        return known
    if word.isascii() and word.isalnum():
        return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"
    return in_math(word)


def _letter(character: str) -> str:
    if character.isspace():
        return " "
    if character in _TEXT or (character.isascii() and character.isprintable()):
        return _TEXT.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"U+{ord(character):04X}"
