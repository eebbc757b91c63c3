"""The table in docs/conventions.md, against stored answers of PyKrige 1.7.3 and GSTools 1.7.0.

Each is ordinary kriging with a nugget of 0.1, a partial sill of 2, a length of 12, a ratio of 2 and an
angle of 30°.
"""

import pandas as pd
import pytest

import geogp
from tests.support import layers

ANSWERS = {
    "both, spherical": ("spherical", 1, 1.992937, 1.666008),
    "PyKrige, exponential": ("exponential", 1, 2.213822, 1.996935),
    "PyKrige, gaussian": ("gaussian", 0.98974, 1.840723, 1.134914),
    "GSTools, exponential": ("exponential", 3, 2.042180, 0.964406),
    "GSTools, gaussian": ("gaussian", 1.95441, 1.821838, 0.274192),
    "GSTools, matern": ("matern", 3.87757, 1.902088, 0.273726),
}


@pytest.mark.parametrize("case", ANSWERS)
def test_a_converted_model_gives_the_other_programs_answer(case):
    kernel, factor, *expected = ANSWERS[case]
    samples = pd.DataFrame({"x": [0, 10, 3, 8], "y": [0, 2, 9, 7], "v": [1, 2, 4, 3]})
    model = geogp.fit(samples, "v", f"nugget(0.1) + {kernel}(2, [{12 * factor}, {6 * factor}], azimuth=60)")
    assert layers(model.predict(pd.DataFrame({"x": [4], "y": [3]})))[:, 0] == pytest.approx(
        expected, abs=1e-5
    )
