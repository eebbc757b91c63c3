import numpy as np

import geogp
from geogp.covariance.anisotropy import principal_axes
from geogp.selection.drill_holes import DrillHoles
from tests.support import simulated


def test_the_tilt_of_a_bed_is_found_across_vertical_holes():
    collars = np.random.default_rng(0).uniform(0, 350, (45, 2))
    points = np.column_stack([collars.repeat(25, axis=0), np.tile(np.arange(25) * -4.0, 45)])
    table = simulated("nugget(0.1) + exponential(1, [400, 400, 30], azimuth=90, dip=-15)", 0, points=points)
    model = geogp.fit(table, "value", z="z", targets=1)
    assert "across holes" in model.report["learning"]
    found = model.kernel.parts[-1]
    pole = principal_axes([found.azimuth, found.dip, found.rake])[:, 2]
    assert abs(pole @ principal_axes([90, -15, 0])[:, 2]) > np.cos(np.radians(5))
    assert found.range[1] > 4 * found.range[2]


def test_scattered_samples_are_not_taken_for_holes():
    model = geogp.fit(simulated("nugget(1)", 400, 3), "value", "nugget(1)", z="z")
    assert DrillHoles.of(model._only.samples.observations) is None
