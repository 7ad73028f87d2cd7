"""Where compiled kernels and fitted curves are kept between runs."""

import os
import tempfile
from functools import cache
from pathlib import Path

import platformdirs


@cache
def cache_folder() -> Path:
    """`LINKSIM_CACHE`, or the user's cache folder, or a temporary one if that is read-only."""
    folder = Path(os.environ.get("LINKSIM_CACHE") or platformdirs.user_cache_dir("linksim"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = _temporary_folder()
    return folder


def _temporary_folder() -> Path:
    import atexit
    import shutil

    folder = tempfile.mkdtemp(prefix="linksim-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ["LINKSIM_CACHE"] = folder  # workers share it
    return Path(folder)
