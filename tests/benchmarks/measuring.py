"""Clocks, scores and synthetic fields for the benchmarks."""

import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage, stats

HERE = Path(__file__).parent


class Cost(NamedTuple):
    seconds: float
    gigabytes: float

    def __str__(self):
        return f"{self.seconds:.1f} s, {self.gigabytes:.2f} GB"


def best_time(work, repeats=3):
    """The shortest of several runs, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


# A child starts with its parent's peak memory, so a small process stands between it and this large one.
_LAUNCHER = (
    "import resource, subprocess, sys; status = subprocess.call(sys.argv[1:], "
    "stdout=sys.stderr);print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss); sys.exit(status)"
)


def process(*arguments, repeats=1):
    """The wall time and peak memory of a whole command."""
    command = [sys.executable, "-c", _LAUNCHER, *map(str, arguments)]
    seconds, done = best_time(lambda: subprocess.run(command, capture_output=True, text=True), repeats)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return Cost(seconds, int(done.stdout) * 1024 / 1e9)


def geogp_command(*arguments, repeats=2):
    """The installed command. Of two runs, the second finds the compiled code cached."""
    return process(Path(sys.executable).with_name("geogp"), *arguments, repeats=repeats)


def gstat_nearest(folder, samples, cells, model):
    """gstat with nmax=50 on a grid of so many cells a side over the unit square: its cost, and its layers."""
    cost = process("Rscript", HERE / "gstat_nearest.R", samples, cells, model, folder / "gstat.bin")
    return cost, np.fromfile(folder / "gstat.bin").reshape(2, cells, cells)


def rmse(truth, estimate):
    return float(np.sqrt(np.mean((np.asarray(truth) - np.asarray(estimate)) ** 2)))


def coverage(truth, estimate, variance):
    return float(np.mean(np.abs(np.asarray(truth) - np.asarray(estimate)) <= 1.96 * np.sqrt(variance)))


def crps(truth, estimate, variance):
    deviation = np.sqrt(np.maximum(np.asarray(variance, float), 1e-300))
    z = ((np.asarray(truth) - np.asarray(estimate)) / deviation).clip(-1e150, 1e150)
    return float(np.mean(deviation * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)))


class Field:
    """A synthetic field on the unit square, by circulant embedding on a lattice finer than the samples."""

    def __init__(self, correlation, nugget, side=3000, seed=0):
        self.rng, self.nugget, self.side = np.random.default_rng(seed), nugget, side
        lags = np.minimum(np.arange(2 * side), np.arange(2 * side, 0, -1)) / side
        spectrum = np.fft.rfft2(correlation(np.hypot(lags[:, None], lags))).real.clip(0)
        noise = np.fft.rfft2(self.rng.normal(size=(2 * side, 2 * side)))
        self.values = np.fft.irfft2(noise * np.sqrt(spectrum))[: side + 1, : side + 1].copy()

    def at(self, x, y):
        smooth = ndimage.map_coordinates(self.values, [y * self.side, x * self.side], order=1)
        return smooth + self.rng.normal(0, self.nugget**0.5, smooth.shape)

    def samples(self, count):
        x, y = self.rng.random((2, count)).round(7)
        return pd.DataFrame({"x": x, "y": y, "value": self.at(x, y).round(5)})

    def cells(self, count):
        """The truth on a north-up grid of so many cells a side."""
        centres = (np.arange(count) + 0.5) / count
        return self.at(*np.meshgrid(centres, centres[::-1]))
