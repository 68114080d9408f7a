"""Where compiled kernels are kept between runs."""

import hashlib
import os
import tempfile
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

PACKAGE = Path(__file__).parent.parent


@cache
def cache_folder() -> Path | None:
    """A writable folder for exactly these sources, or None if there is none.

    Numba notices a change only in the file that defines a function, not in the kernels that it
    calls, so the folder is named by a hash of every source file.
    """
    digest = hashlib.sha256()
    for source in sorted(PACKAGE.rglob("*.py")):
        digest.update(source.read_bytes())
    root = Path(os.environ.get("WARMCONE_CACHE_DIR") or user_cache_path("warmcone"))
    folder = root / digest.hexdigest()[:16]
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
