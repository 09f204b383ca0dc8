"""Whether a file can be locked in a way that ends with the process."""

import errno
import sys
from pathlib import Path


def has_flock(path: Path) -> bool:
    """Lustre and some NFS mounts answer ENOLCK, ENOSYS or the like.

    Ask before using a FileLock, which falls back there to a lock that outlives a killed process.
    """
    if sys.platform == "win32":
        return True
    import fcntl

    with path.open("ab") as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno in (errno.EAGAIN, errno.EACCES)
    return True
