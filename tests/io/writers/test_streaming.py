import tracemalloc

import numpy as np
import pytest

import geogp
from tests.support import layers, simulated

TABLE = simulated("exponential(1, 50)", 8)


@pytest.mark.parametrize("name", ["map.tif", "map.nc"])
def test_memory_does_not_grow_with_the_cells_and_tiles_land_in_place(tmp_path, name):
    model, peaks = geogp.fit(TABLE, "value", "exponential(1, 50)"), []
    for cell in (10, 0.125, 0.0625):
        grid = geogp.Grid.around(TABLE, cell, bounds=[0, 0, 100, 100])
        tracemalloc.start()
        geogp.write(model.predict_tiles(grid), tmp_path / name)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]
    written = geogp.read_grid(tmp_path / name).isel(x=slice(3, None, 97), y=slice(5, None, 89))
    np.testing.assert_allclose(layers(written), layers(model.predict(written)), atol=1e-10)
