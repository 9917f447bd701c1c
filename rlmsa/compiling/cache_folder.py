"""Where compiled kernels are kept between runs."""

import atexit
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

VARIABLE = "RLMSA_CACHE_DIR"
SUFFIX = ".rlmsa-kernel"


@cache
def cache_folder() -> Path:
    """The first folder that can be written to. The install itself may be read-only."""
    chosen = [os.environ.get(name) for name in (VARIABLE, "NUMBA_CACHE_DIR")]
    usual = user_cache_path("rlmsa", appauthor=False), Path(__file__).parent / "__pycache__"
    for folder in (*map(Path, filter(None, chosen)), *usual):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder.resolve()
    private = tempfile.mkdtemp(prefix="rlmsa-kernels-")
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    return Path(private)
