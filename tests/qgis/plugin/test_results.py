import pytest

from geogp.qgis.plugin.bands import Band, shown, uncertainties
from geogp.qgis.plugin.residuals import read_residuals


@pytest.mark.parametrize(
    ("names", "first", "made"),
    [
        ("estimate variance above_3", 1, {"standard_deviation": [2]}),
        ("estimate variance latent_mean latent_variance", 1, {"standard_deviation": [2]}),
        ("u_estimate u_variance", 1, {"u_standard_deviation": [2]}),
        ("estimate@1 variance@1 variance@2", 1, {"standard_deviation1": [2], "standard_deviation2": [3]}),
        (
            "probability@1 probability@2 latent_variance@1",
            1,
            {"chance_of_error1": [1], "chance_of_error2": [2]},
        ),
        ("probability_a probability_b probability_c likeliest", 4, {"chance_of_error": [1, 2, 3]}),
    ],
)
def test_the_bands_that_are_shown_and_that_give_the_uncertainty(names, first, made):
    bands = [Band(k, *name.partition("@")[::2]) for k, name in enumerate(names.split(), 1)]
    assert shown(bands).number == first and uncertainties(bands) == made


@pytest.mark.parametrize(
    ("layers", "rows", "classes", "errors"),
    [
        ("estimate", ("2.0,1.5", "1e-05,"), [], [-0.5, None]),
        ("probability", ("'-a,0.25", "b,0.25"), ["-a", "b"], [0.25, 0.75]),
        ("probability_1,probability_2,probability_3", ("1,0.5,0.5,0", "3,0.5,0.5,0"), [*"123"], [0.5, 1]),
    ],
)
def test_each_sample_gets_its_error(layers, rows, classes, errors, tmp_path):
    (file := tmp_path / "a.csv").write_text(
        f"x,y,hole,observed,{layers}\n1,2,007,{rows[0]}\n3,4,8,{rows[1]}\n"
    )
    found = read_residuals(file, classes)
    assert found["error"] == errors and found["hole"] == ["007", "8"] and found["x"] == [1, 3]
