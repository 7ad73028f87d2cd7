"""Write files whole or not at all."""

import contextlib
import os
from pathlib import Path

from linksim.base.errors import file_error


def write_file(path: Path, content: str | bytes) -> None:
    """A full disk or an interruption leaves the earlier file as it was."""
    data = content.encode(errors="replace") if isinstance(content, str) else content
    draft = path.parent / f".{path.name}.{os.getpid()}.tmp"
    try:
        if path.exists() and not path.is_file():  # such as a pipe, which must not be replaced
            path.write_bytes(data)
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(data)
        draft.replace(path)
    except OSError as error:
        raise file_error("write", path, error) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
