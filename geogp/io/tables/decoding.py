"""From a file's bytes to its text."""

import gzip
import re
import unicodedata
import zlib
from contextlib import suppress
from pathlib import Path

import charset_normalizer

from geogp.runtime.errors import GeogpError
from geogp.runtime.memory import spelled
from geogp.runtime.messages import warn

MOST_BYTES = 2_000_000_000
# What Windows saves besides UTF-8. Among all encodings, the library would take a lone "°C" for Chinese.
_OF_WINDOWS = ["cp1252", "utf_16", "utf_16_le", "utf_16_be"]


def read_text(file: Path, encoding: str | None = None) -> str:
    """Unzipped, decoded, and with every kind of line end as a newline. A guessed encoding is announced."""
    data = _bytes(file)
    try:
        text = data.decode(encoding) if encoding else _decoded(data, file)
    except LookupError:
        raise GeogpError(
            f'--encoding is "{encoding}", which is unknown; give one such as utf-8 or cp1252.'
        ) from None
    except UnicodeError as error:
        raise GeogpError(
            f"{file} is not {encoding} text ({error}); name its encoding with --encoding."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if text.count("\0") > len(text) / 5 or len(re.findall("[\x01-\x08\x0e-\x19]", text[:4000])) > 3:
        raise GeogpError(
            f"{file} is not text, and no format of points that geogp knows; "
            "give CSV, Excel, GSLIB or GeoPackage."
        )
    text = text.replace("\0", " ")  # Fixed-width exports pad with it.
    text = unicodedata.normalize("NFC", text)  # An accent has two spellings, which would make two labels.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _bytes(file: Path) -> bytes:
    with file.open("rb") as stream:
        zipped = stream.read(2) == b"\x1f\x8b"
    parts, size = [], 0 if zipped else file.stat().st_size
    try:
        with (gzip.open if zipped else open)(file, "rb") as stream:
            while size <= MOST_BYTES and (part := stream.read(1 << 24)):
                parts.append(part)
                size += len(part) * zipped
    except (OSError, EOFError, zlib.error) as error:
        raise GeogpError(f"cannot read {file} ({error}); check that it was copied whole.") from None
    if size > MOST_BYTES:
        raise GeogpError(
            f"{file} holds over {spelled(MOST_BYTES)} of text, which is the limit; convert it to Parquet."
        )
    return b"".join(parts)


def _decoded(data: bytes, file: Path) -> str:
    with suppress(UnicodeError):
        if b"\0" not in data[:4]:  # UTF-16 without its mark would pass for UTF-8.
            return data.decode("utf-8-sig")
    found = charset_normalizer.from_bytes(data, cp_isolation=_OF_WINDOWS).best()
    if found is None:
        raise GeogpError(
            f"{file} is not text in UTF-8, UTF-16 or Windows-1252, and no other format of points that geogp "
            "knows; save it as UTF-8, or name its encoding, as in --encoding cp1251."
        )
    if not found.bom:
        warn(f"{file} is not UTF-8, and is read as {found.encoding}; --encoding sets another encoding")
    return str(found)
