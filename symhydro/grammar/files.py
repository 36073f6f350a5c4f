"""Finding and reading grammar files."""

import os
import tomllib
from pathlib import Path
from typing import Any

from symhydro.grammar.default import default_table
from symhydro.support.encoding import decode_text
from symhydro.support.errors import InputError, unknown

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel holds the grammars inside the package; a checkout holds them beside it.
_FOLDER = _PACKAGE / "grammars" if (_PACKAGE / "grammars").is_dir() else _PACKAGE.parent / "grammars"


def builtin_names() -> list[str]:
    return ["default", *sorted(path.stem for path in _FOLDER.glob("*.toml"))]


def read_grammar_file(source: str | os.PathLike[str]) -> dict[str, Any]:
    if source == "default":
        return default_table(["u"])
    path = _FOLDER / f"{source}.toml" if source in builtin_names() else Path(source)
    try:
        table = tomllib.loads(decode_text(path.read_bytes()).replace("\u00a0", " "))
    except OSError as error:
        if isinstance(source, str) and not path.suffix and path.name == source:
            raise unknown("grammar", source, builtin_names()) from None
        raise InputError(f"cannot open the grammar file {str(path)!r}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"the grammar file {str(path)!r} is not valid TOML: {error}.") from None
    return {"name": path.stem} | table
