import numpy as np
import pytest
import shapely

import geogp
from tests.support import series, simulated

MODEL = "nugget(0.1) + spherical(1, 30)"


@pytest.fixture
def model():
    """Its memory holds a field of 5,000 points."""
    table = simulated(MODEL, 20)
    return geogp.fit(table, "value", MODEL, memory="5MB")


def test_too_large_a_field_is_refused_before_anything_is_drawn(model, monkeypatch):
    monkeypatch.setattr("geogp.models.prediction.predicting.Prediction.realisations", None)
    with pytest.raises(
        geogp.GeogpError, match="can simulate 5,000 targets at once, and there are up to 10,000"
    ):
        model.simulate(model.grid(1, (0, 0, 100, 100)), 1, 0)
    with pytest.raises(geogp.GeogpError, match="can simulate 312 targets"):
        model.for_blocks(5).simulate(model.grid(5, (0, 0, 100, 100)), 1, 0)
    with pytest.raises(geogp.GeogpError, match="use a lower `count`"):
        model.simulate(model.grid(2, (0, 0, 100, 100)), 10**10, 0)


def test_only_the_targets_of_one_field_count(model):
    members = model.simulate(model.grid(1, (0, 0, 100, 100)), 1, 0, shapely.box(0, 0, 30, 30))
    assert members["realization"].count() == 900
    daily = geogp.fit(series(12, 8), "value", MODEL, time="date", each_time=True, memory="5MB")
    assert np.isfinite(daily.simulate(daily.grid(1, (0, 0, 30, 30)), 1, 0)["realization"]).sum() == 7200
