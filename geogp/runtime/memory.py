"""Sizes of memory: the default budget, and how they are spelled."""

import re
from pathlib import Path

import psutil

from geogp.runtime.errors import GeogpError

_UNITS = {"k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}


def default_budget() -> float:
    """Half of the machine's memory, or of the container's."""
    total = psutil.virtual_memory().total
    for limit in (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes")):
        if limit.is_file() and (text := limit.read_text().strip()).isdigit():
            total = min(total, int(text))
    return total / 2


def parse_size(size: str | float) -> float:
    """Bytes, from a number of bytes or from text such as "4GB" or "512 MiB"."""
    if isinstance(size, str):
        match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?))?b?", size.strip().lower())
        scale = _UNITS.get(match[2], 1) if match else 0
        count = float(match[1]) * (1024 ** (len(f"{scale:.0f}") // 3) if match[3] else scale) if match else 0
    else:
        count = size
    if not count >= 1e6:
        raise GeogpError(f'--memory is "{size}"; give at least 1MB, with its unit, such as 500MB or 4GB.')
    return count


def spelled(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.3g} MB"
