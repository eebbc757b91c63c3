"""Giving a new file the permissions of the file that it replaces."""

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path

_ACCESS_LIST = "system.posix_acl_access"


def keep_permissions(earlier: Path, new: Path) -> None:
    """Give `new` the mode and the group of `earlier`.

    All that a new folder holds takes them too: its folders from the earlier folder, and its files from a
    file in the earlier folder.
    """
    if earlier.is_dir() != new.is_dir():
        return
    if new.is_dir():
        earlier_file = next((path for path in sorted(earlier.iterdir()) if path.is_file()), earlier)
        for path in list(new.rglob("*")):
            _copy_permissions(earlier if path.is_dir() else earlier_file, path)
    _copy_permissions(earlier, new)


def _copy_permissions(earlier: Path, new: Path) -> None:
    status = earlier.stat()
    mode = stat.S_IMODE(status.st_mode)
    if sys.platform == "linux":
        # With an access list, the group's bits of the mode are only a limit on the list's entries.
        with suppress(OSError):
            os.setxattr(new, _ACCESS_LIST, os.getxattr(earlier, _ACCESS_LIST))
    if sys.platform != "win32":
        with suppress(OSError):  # Only root may give a file away.
            os.chown(new, status.st_uid, -1)
        with suppress(OSError):
            os.chown(new, -1, status.st_gid)
        if new.stat().st_gid != status.st_gid:  # Another group gets no more than everybody had.
            mode = (mode & ~stat.S_IRWXG) | ((mode & stat.S_IRWXO) << 3)
    with suppress(PermissionError):  # Some file systems, such as FAT, have no modes.
        new.chmod(mode)
