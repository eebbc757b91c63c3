"""Files that hold several tables or layers, of which FILE:LAYER names one; and files that are archives."""

import zipfile
from contextlib import suppress
from pathlib import Path

from geogp.io.staging import PathLike
from geogp.runtime.errors import GeogpError
from geogp.runtime.memory import spelled
from geogp.runtime.messages import listed

MOST_UNPACKED = 1_000_000_000


def file_and_layer(path: PathLike) -> tuple[Path, str | None]:
    """A file whose own name holds a colon is taken whole."""
    text = str(path)
    for place in (k for k, sign in enumerate(text) if sign == ":" and k > 1 and text[k + 1 :]):
        with suppress(OSError, ValueError):
            if (file := Path(text[:place]).expanduser()).exists() and not Path(text).expanduser().exists():
                return file, text[place + 1 :]
    return Path(path).expanduser(), None


def one_of(names: list[str], wanted: str | None, source: Path, what: str) -> str:
    """A sheet, a layer or a group, by its name or its number from 1; or the only one."""
    if wanted is None and len(names) == 1:
        return names[0]
    if not names:
        raise GeogpError(f"{source} has no {what} with data.")
    key = str(wanted).strip().lower()
    found = [name for name in names if name == wanted] + [
        name for name in names if name.strip().lower() == key
    ]
    found += [name for k, name in enumerate(names, 1) if str(k) == key]
    if not found:
        raise GeogpError(f"{source} has the {what}s {listed(names)}; name one, as in {source}:{names[0]}.")
    return found[0]


def check_unpacked(file: Path) -> None:
    """Before a ZIP archive, such as a workbook, is opened. Any other file passes."""
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(file) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > MOST_UNPACKED:
            raise GeogpError(
                f"{file} would unpack to {spelled(size)}, and the limit is {spelled(MOST_UNPACKED)}; "
                "save the table as Parquet."
            )
