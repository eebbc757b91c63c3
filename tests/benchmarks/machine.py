"""What the benchmarks ran on."""

import platform
import re
import subprocess
from importlib.metadata import version
from pathlib import Path

import psutil

from geogp.runtime.threads import cores
from tests.benchmarks.rows import Setting

_PYTHON = "gpboost gstlearn gstools pykrige opencv-contrib-python-headless scikit-image scikit-learn"
_R = 'cat(sapply(c("gstat", "automap"), function(name) paste(name, packageVersion(name))), sep = ", ")'


def machine():
    described = Path("/proc/cpuinfo").read_text() if platform.system() == "Linux" else ""
    processor = [*re.findall(r"model name\s*: (.*)", described), platform.machine()][0]
    yield Setting(
        "Machine", f"{cores()} cores of {processor}, {psutil.virtual_memory().total / 2**30:.0f} GiB"
    )
    yield Setting("Peers in Python", ", ".join(f"{name} {version(name)}" for name in _PYTHON.split()))
    yield Setting("Peers in R", subprocess.check_output(["Rscript", "-e", _R], text=True))
