"""Write files whole or not at all, and find out whether they can be locked."""

import contextlib
import errno
import secrets
import sys
import tempfile
from pathlib import Path

from linksim.base.errors import InputError, file_error


def write_file(path: Path, content: str | bytes) -> None:
    """A full disk or an interruption leaves the earlier file as it was."""
    data = content.encode(errors="replace") if isinstance(content, str) else content
    draft = path.parent / f".{path.name}.{secrets.token_hex(6)}.tmp"  # machines share process ids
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


def check_locks(folder: Path) -> None:
    """Refuse a file system without locks, which would pass for a busy or a full one."""
    if sys.platform == "win32":
        return
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            for lock in fcntl.flock, fcntl.lockf:  # the folder's lock is one, SQLite's the other
                lock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                lock(file, fcntl.LOCK_UN)
    except OSError as error:
        if error.errno in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            raise InputError(
                f"The file system of '{folder}' has no file locks ({error.strerror}), and a run's "
                "store needs them. Use a folder on a local disk, and copy it afterwards. Or ask "
                "for Lustre to be mounted with -o flock, or for NFS's lock service to be started."
            ) from None
