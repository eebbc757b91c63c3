"""From a file's bytes to its text."""

import codecs
import gzip
import re
import unicodedata
import zlib
from pathlib import Path

from geogp.runtime.errors import GeogpError
from geogp.runtime.memory import spelled
from geogp.runtime.messages import warn

MOST_BYTES = 2_000_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932)]
_CODE_PAGES += ["gb18030", "cp949", "cp850"]


def read_text(file: Path, encoding: str | None = None) -> str:
    """Unzipped, decoded, and with every kind of line end as a newline. A guessed encoding is announced."""
    data = _bytes(file)
    encoding = (
        encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None) or _guess(data, file)
    )
    try:
        text = data.decode(encoding)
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


def _guess(data: bytes, file: Path) -> str:
    start = data[:4000]
    for name, high in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high.count(0) > 0.6 * len(high) > 0:
            warn(f"{file} is read as {name}; --encoding sets another encoding")
            return name
    try:
        data.decode("utf-8")
    except UnicodeError:
        from charset_normalizer import from_bytes

        lines = b"\n".join(
            line for line in data[:1_000_000].splitlines()[:-1] or [data] if not line.isascii()
        )
        matches = from_bytes(lines or data, cp_isolation=_CODE_PAGES)
        # A few accents say little, and Western Europe's page is by far the commonest.
        western = sum(byte > 127 for byte in lines) < 0.3 * sum(byte > 64 for byte in lines) + 3 and not set(
            lines
        ) & set(b"\x81\x8d\x8f\x90\x9d")
        name = "cp1252" if western or not (best := matches.best()) else best.encoding
        if b"\0" not in start:
            warn(f"{file} is not UTF-8, and is read as {name}; --encoding sets another encoding")
        return name if b"\0" not in start else "latin-1"
    return "utf-8"
