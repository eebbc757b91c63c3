"""Numbers that are codes are refused, and real numbers are not."""

import numpy as np
import pandas as pd
import pytest

import geogp
from geogp.tables.codes import has_negative_codes, missing_codes

MODEL = "nugget(1)"  # Its estimate away from the samples is their mean.
FAR = pd.DataFrame({"x": [500.0], "y": [500.0]})


def survey(values):
    x, y = np.random.default_rng(0).uniform(0, 100, (2, len(values)))
    return pd.DataFrame({"x": x, "y": y, "v": values})


def mean_of(table, **options):
    return geogp.fit(table, "v", MODEL, **options).predict(FAR).estimate.item()


GRADES = np.random.default_rng(1).lognormal(2, 0.7, 120).round()
CODED = survey(np.where(GRADES < 10, -10, GRADES))


@pytest.mark.parametrize(
    "job",
    [
        ("krige", "--cell", 20, "-o", "out.csv"),
        ("simulate", "--cell", 20, "--count", 2, "--seed", 0, "-o", "out.csv"),
        ("classify", "--cutoff", 15, "--cell", 20, "-o", "out.csv"),
        ("validate",),
        ("variogram", "-o", "out.csv"),
        ("check", "-o", "out.csv"),
    ],
)
def test_every_command_refuses_negative_detection_limits(command, tmp_path, job):
    CODED.to_csv("in.csv", index=False)
    assert "--below-detection negative" in command(job[0], "in.csv", "--value", "v", *job[1:], status=2)
    assert not (tmp_path / "out.csv").exists()


def test_the_remedies_for_negative_codes_work():
    as_text = CODED.assign(v=CODED.v.astype(str).replace("-10.0", "<10"))
    expected = mean_of(as_text, below_detection="censored")
    assert mean_of(CODED, below_detection="negative") == pytest.approx(expected)
    assert mean_of(CODED, below_detection="none") == pytest.approx(CODED.v.mean())


def test_new_samples_are_read_by_the_rule_of_the_saved_model(tmp_path):
    detected = CODED[CODED.v > 0].assign(x=lambda table: table.x + 100)
    with pytest.raises(geogp.GeogpError, match="when the model is fitted"):
        geogp.fit(detected, "v", MODEL).update(CODED)
    geogp.save(geogp.fit(detected, "v", MODEL, below_detection="none"), tmp_path / "m.geogp")
    found = geogp.load(tmp_path / "m.geogp").update(CODED).predict(FAR).estimate.item()
    assert found == pytest.approx(np.append(detected.v, CODED.v).mean())


def test_a_secondary_variable_and_assays_are_refused_too():
    with pytest.raises(geogp.GeogpError, match="look like codes"):
        geogp.fit(CODED.assign(w=GRADES), "w", secondary="v")
    collar = pd.DataFrame({"hole": ["A"], "x": 0.0, "y": 0.0, "z": 0.0})
    assay = pd.DataFrame({"hole": "A", "from": CODED.index, "to": CODED.index + 1, "v": CODED.v})
    with pytest.raises(geogp.GeogpError, match="look like codes"):
        geogp.composite(collar, None, assay, "v", 120)
    composites = geogp.composite(collar, None, assay, "v", 120, below_detection="none")
    assert composites.v.item() == pytest.approx(CODED.v.mean())


def test_real_values_that_cross_zero_are_never_taken_for_codes():
    rng = np.random.default_rng(2)
    for _ in range(3000):
        values = rng.normal(rng.uniform(-1, 3), 1, rng.choice([10, 30, 100, 1000])) * rng.choice([1, 3, 10])
        values = np.repeat(values.round(rng.integers(3)), rng.choice([1, 1, 30]))
        assert not has_negative_codes(values)


@pytest.mark.parametrize(
    "values",
    [
        [-1, 1] * 50,
        [-2, -1, 1, 2] * 30,
        [-1.8] * 40 + [-1.2, -0.4, 0.3, 0.4, 1.1, 2.5, 3.7],
        [-5, -4, -3] * 15 + [10, 11, 12, 13, 15],
    ],
)
def test_signs_scores_floors_and_frosts_are_kriged(values):
    assert mean_of(survey(values)) == pytest.approx(np.mean(values))


def test_a_few_negatives_that_may_be_codes_are_named(caplog):
    mean_of(survey([-10, -10, *GRADES[GRADES >= 10]]))
    assert "may be codes" in caplog.text


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([1, 2, 5, 9999], [9999]),
        ([0, 1500, 3000, 9999, 9999], [9999]),
        ([-99] * 4 + [-40, 10, 80], [-99]),
        ([-3000, -999, -999, -999, -999, -200], [-999]),
        ([1, 2, 5, 99], []),
        ([80, 95, 99.9, 99.9, 91], []),
        ([-99, -99, -98, -98, -97], []),
    ],
)
def test_codes_for_missing_values(values, codes):
    assert missing_codes(np.array(values, float)) == codes


def test_nines_are_refused_in_a_value_and_in_a_drift_and_flagged_by_a_check(command):
    table = survey([9999, *GRADES[1:]]).assign(w=GRADES)
    table.to_csv("in.csv", index=False)
    krige = "krige", "in.csv", "--model", MODEL, "--at", "in.csv", "-o", "out.csv"
    assert "--nodata 9999" in command(*krige, "--value", "v", status=2)
    assert "--nodata 9999" in command(*krige, "--value", "w", "--drift", "v", status=2)
    command(*krige, "--value", "v", "--nodata", 9999)
    assert mean_of(table, below_detection="none") == pytest.approx(table.v.mean())

    checked = geogp.check(table, "v")
    assert checked.reason[0] == "impossible: 9999 looks like a code"
    with pytest.raises(geogp.GeogpError, match="flag=0,1"):
        geogp.fit(checked, "w", MODEL)
    assert mean_of(checked, only={"flag": 0}) == pytest.approx(table.v[checked.flag.values == 0].mean())
    assert geogp.fit(checked, "w", MODEL, only={"flag": [0, 1]}).samples.w.size == len(table)


def test_a_check_flags_negative_codes_among_rain():
    rain = np.where(GRADES < 8, 0, GRADES / 10)
    rain[:12] = -1
    assert geogp.check(survey(rain), "v").flag[:12].all()
