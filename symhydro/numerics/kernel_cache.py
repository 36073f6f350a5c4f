"""Generated source, compiled once per user.

Numba caches only functions that live in a file, so the source is written to one, named by its hash.
"""

import hashlib
import os
import sys
import tempfile
import types
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import platformdirs

from symhydro.support.compiling import OPTIONS, compiled


def cache_folder() -> Path:
    return Path(os.environ.get("SYMHYDRO_CACHE_DIR") or platformdirs.user_cache_dir("symhydro")) / "kernels"


@lru_cache(maxsize=256)
def load_kernel(source: str, signature: Any) -> Callable[..., None]:
    """Compile the function ``kernel`` of ``source``, which holds no text of the user's. With no signature,
    it stays Python.
    """
    options = sorted(OPTIONS["fastmath"]), OPTIONS["error_model"]
    name = "symhydro_kernel_" + hashlib.sha256(f"{source}{signature}{options}".encode()).hexdigest()[:32]
    path = cache_folder() / f"{name}.py"
    # The source in memory is what runs. The file only anchors numba's cache.
    module = sys.modules[name] = types.ModuleType(name)
    exec(compile(source, path, "exec"), vars(module))  # noqa: S102
    if signature is None:
        return vars(sys.modules.pop(name))["kernel"]
    with suppress(OSError):
        _store(path, source)
    kernel = compiled(module.kernel)
    kernel.compile(signature)
    kernel.disable_compile()
    return kernel


def _store(path: Path, source: str) -> None:
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False, encoding="utf-8") as draft:
            draft.write(source)
        Path(draft.name).replace(path)
