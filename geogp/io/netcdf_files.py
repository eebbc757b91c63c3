"""Opening a file with the NetCDF library, whatever letters its path has."""

import ctypes
import sys
from pathlib import Path
from typing import Any

_LONGEST_PATH = 32_768


def netcdf_file(path: Path, mode: Any = "r") -> Any:
    """On Windows the library takes only paths in the system's own code page.

    A file's short name is always in it, but not every drive keeps short names.
    """
    import netCDF4

    if sys.platform != "win32" or str(path).isascii():
        return netCDF4.Dataset(path, mode)
    if mode == "w":
        path.touch()  # Only a file that exists has a short name.
    short = ctypes.create_unicode_buffer(_LONGEST_PATH)
    ctypes.windll.kernel32.GetShortPathNameW(str(path), short, _LONGEST_PATH)
    try:
        return netCDF4.Dataset(short.value or str(path), mode, encoding="mbcs")
    except UnicodeError:
        raise OSError("the NetCDF library cannot open a path with these letters here; rename it") from None
