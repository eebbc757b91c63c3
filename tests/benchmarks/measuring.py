"""Clocks, scores and synthetic fields for the benchmarks."""

import io
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import ndimage, stats

from geogp.runtime.threads import cores
from tests.support import ROOT

_FIRST_RELEASE = "4ead419"


class Cost(NamedTuple):
    seconds: float
    cores: int  # That it may use, and can.
    gigabytes: float | None = None  # Of its largest process.

    def __str__(self):
        seconds = f"{self.seconds:.{2 if self.seconds < 2 else 1 if self.seconds < 100 else 0}f} s"
        memory = f", {self.gigabytes:.2f} GB" if self.gigabytes else ""
        return f"{seconds} on {self.cores} core{'s' * (self.cores > 1)}{memory}"

    def against(self, other, name=None):
        """Timings vary too much for a smaller difference to count."""
        ratio = other.seconds / self.seconds
        if (times := max(ratio, 1 / ratio)) < 1.15:
            return "about as fast" + f" as {name}" * bool(name)
        words = f"{times:.{1 if times < 10 else 0}f}× {'faster' if ratio >= 1 else 'slower'}"
        return words + f" than {name}" * bool(name)


def timed(work, repeats=1, threaded=True):
    """The cost of the shortest of several runs, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return Cost(min(times), cores() if threaded else 1), result


# A child starts with its parent's peak memory, so a small process stands between it and this large one.
_LAUNCHER = (
    "import resource, subprocess, sys; status = subprocess.call(sys.argv[1:], "
    "stdout=sys.stderr);print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss); sys.exit(status)"
)


def process(*arguments, repeats=1, threaded=True):
    """The wall time and peak memory of a whole command."""
    command = [sys.executable, "-c", _LAUNCHER, *map(str, arguments)]
    cost, done = timed(lambda: subprocess.run(command, capture_output=True, text=True), repeats, threaded)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return cost._replace(gigabytes=int(done.stdout) * 1024 / 1e9)


def _words(arguments, options):
    """A keyword such as max_distance=5 is the option --max-distance 5."""
    return *arguments, *(part for key, own in options.items() for part in (f"--{key.replace('_', '-')}", own))


def geogp_command(*arguments, repeats=1, **options):
    """The installed command."""
    return process(Path(sys.executable).with_name("geogp"), *_words(arguments, options), repeats=repeats)


def first_release(*arguments, repeats=1, **options):
    """The same command as first released, from this clone's history. Run a small job first, to compile it."""
    if not (folder := Path(tempfile.gettempdir()) / f"geogp-{_FIRST_RELEASE}").exists():
        archive = subprocess.check_output(
            ["git", "archive", "--format=zip", _FIRST_RELEASE, "geogp"], cwd=ROOT
        )
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    with patch.dict(os.environ, PYTHONPATH=str(folder)):
        return process(sys.executable, "-P", "-m", "geogp", *_words(arguments, options), repeats=repeats)


def fastest(rivals):
    """Of rivals that each have a cost and an answer: its name, and words for them all, the fastest first."""
    names = sorted(rivals, key=lambda name: rivals[name][0].seconds)
    return names[0], "; ".join(f"{name}: {rivals[name][0]}" for name in names)


def best(scores, form, lowest=True):
    """Of rivals that each have a score: the best score, and words for them all, the best first."""
    if not np.isfinite(list(scores.values())).all():
        raise RuntimeError(f"a rival gave no answer: {scores}")
    names = sorted(scores, key=scores.get, reverse=not lowest)
    return scores[names[0]], "; ".join(f"{name}: {form.format(scores[name])}" for name in names)


def differences(ours, theirs, deviation):
    """Between two pairs of an estimate and a variance, where the values have this standard deviation."""
    ours, theirs = (np.asarray(pair, float).reshape(2, -1) for pair in (ours, theirs))
    if not np.isfinite(ours + theirs).all():
        raise RuntimeError("an answer has gaps")
    if (largest := np.abs(ours - theirs).max()) < 1e-6 * deviation:
        return f"Both layers agree to {largest:.0e}"
    spreads = np.sqrt(ours[1].clip(0)), np.sqrt(theirs[1].clip(0))
    return (
        f"Estimates differ by {rmse(ours[0], theirs[0]) / deviation:.1%} of the values' standard deviation, "
        f"and standard deviations by {rmse(*spreads) / spreads[0].mean():.1%}"
    )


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
