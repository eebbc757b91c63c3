"""On a real cluster of two processes, on loopback."""

import os
import pickle
import signal
import subprocess
import sys

import distributed
import numpy as np
import pytest
import xarray as xr

import geogp
from tests.support import layers, series, simulated, spread

MODEL = "nugget(0.1) + spherical(1, 30)"
TABLE = simulated(MODEL, 300)
GRID = geogp.Grid.around(TABLE, 0.25)


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    ) as started:
        yield started


def test_tiles_times_realisations_and_folds_equal_those_of_one_process(cluster):
    model = geogp.fit(TABLE, "value", MODEL)
    timed = geogp.fit(series(), "value", MODEL, time="date", each_time=True)

    iterated = geogp.fit(simulated(MODEL, 2500), "value", MODEL, engine="iterative")

    def results():
        return [
            model.predict(GRID, max_distance=5),
            iterated.predict(geogp.Grid.around(TABLE, 0.5)),
            timed.predict(geogp.Grid.around(TABLE, 2)),
            model.simulate(geogp.Grid.around(TABLE, 10), 5, 1),
            geogp.validate(TABLE, "value", MODEL, folds=4),
            geogp.validate(TABLE, "value", "wendland(3, 30)", folds=3, cutoff=0),
        ]

    expected = results()
    with distributed.Client(cluster) as client, distributed.get_task_stream(client) as stream:
        found = results()
    assert len({task["worker"] for task in stream.data}) == 2
    for ours, theirs in zip(found, expected):
        xr.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-10)


def test_a_cube_that_is_read_lazily_goes_to_the_workers(cluster, tmp_path):
    model = "nugget(0.1) + exponential(1, 50)"
    table = series(12, 3)
    cube = geogp.fit(table, "value", model, time="date", each_time=True).predict(geogp.Grid.around(table, 5))
    cube.variance.to_netcdf(tmp_path / "cube.nc")
    drift = {"other": geogp.read_grid(tmp_path / "cube.nc", lazy=True)}
    fitted = geogp.fit(table, "value", model, time="date", each_time=True, drift=drift)
    with distributed.Client(cluster):
        shared = fitted.predict(cube)
    np.testing.assert_allclose(layers(shared), layers(fitted.predict(cube)))


def test_a_lazy_result_and_zarr(cluster, tmp_path):
    model = geogp.fit(TABLE, "value", MODEL)
    lazy, expected = model.predict(GRID, chunks={"y": 150, "x": 300}), model.predict(GRID)
    assert lazy.estimate.chunks == ((150, 150, 99), (300, 98))
    xr.testing.assert_allclose(lazy.compute(scheduler="synchronous"), expected)
    with distributed.Client(cluster):
        xr.testing.assert_allclose(lazy.compute(), expected)
    for _ in range(2):  # The second replaces the first.
        geogp.write(model.predict_tiles(GRID), tmp_path / "out.zarr")
    np.testing.assert_array_equal(layers(geogp.read_grid(tmp_path / "out.zarr")), layers(expected))


def test_the_command_takes_a_scheduler(cluster, command):
    TABLE.to_csv("in.csv", index=False)
    common = ("krige", "in.csv", "--value", "value", "--model", MODEL, "--cell", 0.5)
    command(*common, "-o", "a.nc")
    command(*common, "-o", "b.nc", "--scheduler", cluster.scheduler_address)
    xr.testing.assert_allclose(xr.load_dataset("a.nc"), xr.load_dataset("b.nc"))


def test_a_worker_that_is_killed_midway_loses_nothing(cluster):
    model = geogp.fit(TABLE, "value", MODEL)
    expected = model.predict(GRID).estimate.values
    with distributed.Client(cluster) as client:
        victim, found = min(client.run(os.getpid).values()), np.full_like(expected, np.nan)
        for k, (window, values) in enumerate(model.predict_tiles(GRID).parts()):
            found[window] = values["estimate"]
            if k == 0:
                os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
        assert k > 6
    np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("options", [{}, {"neighbours": 12, "block": 0.3, "discretisation": 2}])
def test_a_large_model_stays_here_and_each_task_has_only_its_own_samples(cluster, monkeypatch, options):
    table = spread(100_000).eval("value = sin(x / 9) + cos(y / 7)")
    model = geogp.fit(table, "value", "nugget(0.1) + exponential(1, 30)", engine="neighbours", **options)
    grid, sent = geogp.Grid.around(table, 0.3), []
    expected = model.predict(grid)
    with distributed.Client(cluster) as client:
        client.wait_for_workers(2)
        submit, victim = client.submit, max(client.run(os.getpid).values())

        def watched(function, work, **more):
            sent.append(len(pickle.loads(work).points))
            if len(sent) == 6:
                os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
            return submit(function, work, **more)

        monkeypatch.setattr(client, "submit", watched)
        xr.testing.assert_allclose(model.predict(grid), expected, rtol=0, atol=1e-12)
    assert len(sent) > 10 and max(sent) < len(table) / 5


def test_without_the_extra_the_base_works_and_the_remedy_is_named(tmp_path):
    TABLE.to_csv(tmp_path / "in.csv", index=False)
    script = (
        "from importlib.machinery import PathFinder; find = PathFinder.find_spec;"
        "absent = ('dask', 'distributed', 'zarr');"
        "PathFinder.find_spec = lambda name, *more: None if name in absent else find(name, *more);"
        "from geogp.cli.main import run;"
        f"given = ['krige', 'in.csv', '--value', 'value', '--model', {MODEL!r}, '--cell', '9', '-o', 'a.nc'];"
        "print(run(given), run([*given, '--workers', '2']))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["0", "2"], done.stderr
    assert 'pip install "geogp[dask]"' in done.stderr
