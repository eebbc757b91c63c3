"""Drill-hole tables as they come: their units, keys, angles and codes."""

import json

import numpy as np
import pandas as pd
import pytest

import geogp

COLLAR = pd.DataFrame({"hole": list("ABCDEF"), "x": 1000.0 + 50 * np.arange(6), "y": 2000.0, "z": 300.0})
SURVEY = pd.DataFrame({"hole": list("ABCDEF"), "depth": 0.0, "azimuth": 0.0, "dip": -60.0})
ASSAY = COLLAR[["hole"]].merge(pd.DataFrame({"from": np.arange(5) * 2.0}), how="cross")
ASSAY = ASSAY.assign(to=ASSAY["from"] + 2, au=np.arange(30) + 1.0)
FOOT = 0.3048


def composited(collar=COLLAR, survey=SURVEY, assay=ASSAY, length=2, **options):
    result = geogp.composite(collar, survey, assay, "au", length, **options)
    return result.to_dataframe(), json.loads(result.attrs["report"])


def through_files(command, *options, collar=COLLAR, survey=SURVEY, assay=ASSAY, status=0):
    for name, table in {"collar": collar, "survey": survey, "assay": assay}.items():
        table.to_csv(f"{name}.csv", index=False)
        options = (f"--{name}", f"{name}.csv", *options)
    printed = command("composite", *options, "--value", "au", "--length", 2, "-o", "out.csv", status=status)
    return None if status else pd.read_csv("out.csv"), printed


def in_unit(table, **units):
    return table.rename(columns={name.strip("_"): name.strip("_") + unit for name, unit in units.items()})


@pytest.mark.parametrize(
    ("collar", "assay", "options"),
    [
        ({"x": " (m)"}, {"from_": " (ft)", "to": " (ft)"}, {}),
        ({"z": "_m"}, {"from_": "_ft", "to": "_ft"}, {}),
        ({}, {"to": " [feet]"}, {"crs": 32633}),
        ({}, {}, {"depth_unit": "ft", "collar_unit": "metres"}),
        ({}, {"to": " (m)"}, {"depth_unit": "US survey foot", "crs": 32633}),
    ],
)
def test_depths_in_feet_are_converted_to_the_unit_of_the_collars(collar, assay, options):
    found = composited(in_unit(COLLAR, **collar), SURVEY.assign(dip=-90), in_unit(ASSAY, **assay), **options)[
        0
    ]
    np.testing.assert_allclose(found.z[:5], 300 - FOOT * (np.arange(5) * 2 + 1), atol=1e-4)
    assert found["to"].max() == 10


def test_a_survey_and_the_heights_may_each_have_their_own_unit():
    survey = pd.concat([SURVEY, SURVEY.assign(depth=10.0, azimuth=20)])
    collar, assay = in_unit(COLLAR.assign(z=300 / FOOT), x=" (m)", z=" (ft)"), in_unit(ASSAY, to=" (m)")
    found = composited(collar, in_unit(survey.assign(depth=survey.depth / FOOT), depth="_ft"), assay)[0]
    np.testing.assert_allclose(
        found[["x", "y", "z"]], composited(survey=survey)[0][["x", "y", "z"]], atol=1e-5
    )


def test_a_unit_that_is_not_known_is_never_taken_as_metres():
    with pytest.raises(geogp.GeogpError, match='"cubits", which is no known length'):
        composited(assay=in_unit(ASSAY, to=" (cubits)"))
    with pytest.raises(geogp.GeogpError, match="collar_unit"):
        composited(depth_unit="ft")


@pytest.mark.parametrize(
    ("name", "angle", "down"), [("INC", 2, "auto"), ("dip", 30, "inclination"), ("INC", 60, "auto")]
)
def test_an_angle_is_from_the_vertical_if_the_holes_would_otherwise_lie_flat(name, angle, down):
    found = composited(survey=SURVEY.assign(dip=angle).rename(columns={"dip": name}), down=down)[0]
    assert found.z.iloc[0] == pytest.approx(300 - np.cos(np.radians(min(angle, 30))), abs=1e-6)


def test_a_code_for_values_spares_depths_and_angles_unless_it_is_aimed(command):
    assay = ASSAY.assign(au=ASSAY.au.where(ASSAY.au != 3, 0))
    for code in ("0", "au=0"):
        found = through_files(command, "--nodata", code, assay=assay)[0]
        assert len(found) == 29 and found.y[0] == 2000.5
    tables = [geogp.read_points(f"{name}.csv", nodata=0) for name in ("collar", "survey", "assay")]
    assert geogp.composite(*tables, "au", 2).y.values.tolist() == found.y.tolist()
    assert len(through_files(command, "--nodata", "from=0")[0]) == 24
    assert 'no column "ag"' in through_files(command, "--nodata", "ag=0", status=2)[1]


def test_the_key_is_the_column_by_which_the_tables_join():
    def numbered(table):
        return table.rename(columns={"hole": "Drill_Hole_ID"}).assign(ID=np.arange(len(table)) + 1)

    for assay in (
        ASSAY[::-1],
        ASSAY[ASSAY["from"] < 4][:4],
    ):  # In the second, every row number is a collar's.
        found = composited(numbered(COLLAR), numbered(SURVEY[::-1]), numbered(assay))[0]
        pd.testing.assert_frame_equal(found, composited(assay=assay)[0])


def test_a_narrow_vein_stays_and_a_residual_joins_its_neighbour():
    vein = pd.DataFrame(
        {"hole": "A", "from": [0, 10.5, 10.9], "to": [10.5, 10.9, 20], "au": [0.05, 60, 0.05]}
    )
    vein["rock"] = ["host", "vein", "host"]
    found = composited(assay=vein, domain="rock")[0]
    assert found.length.tolist() == pytest.approx([2, 2, 2, 2, 2.5, 0.4, 2, 2, 2, 2, 1.1])
    assert (found.au * found.length).sum() == pytest.approx(24.98)
    assert "96.2% of the metal" in str(composited(assay=vein, domain="rock", min_length=1)[1]["warnings"])


def test_what_is_left_out_is_told_in_metal():
    assert "30.1% of the metal" in str(composited(COLLAR[:5])[1]["warnings"])  # 140 of 465.


@pytest.mark.parametrize("sign", [1, -1])
def test_a_hole_leaves_the_collar_in_the_collar_s_direction(sign):
    deep, start = SURVEY.assign(depth=10.0, azimuth=110, dip=-45), {"azimuth": 90, "dip": -60}
    found = composited(COLLAR.assign(azimuth=90, dip=-60 * sign), deep)[0]
    pd.testing.assert_frame_equal(found, composited(survey=pd.concat([SURVEY.assign(**start), deep]))[0])


def test_laboratory_codes_are_counted_and_negative_limits_are_recognised(command):
    assay = ASSAY.assign(au=["NS", "IS", "L.N.R.", *[-0.005] * 4, *ASSAY.au[7:]])
    printed = through_files(command, assay=assay)[1]
    assert "3 values not measured" in printed and "--below-detection negative" in printed
    found = through_files(command, "--below-detection", "negative", assay=assay)[0]
    assert found.au.tolist() == [0.0025] * 4 + ASSAY.au[7:].tolist()


def test_deep_assays_odd_heights_and_wild_stations_are_listed():
    collar = COLLAR.assign(z=[1450, 1451, 1452, 1453, 1454, 0], max_depth=[100, 6, 100, 100, 100, 100])
    survey = pd.concat([SURVEY.assign(depth=depth, azimuth=90.0) for depth in (0, 4, 8)], ignore_index=True)
    found, report = composited(collar, survey.assign(azimuth=survey.azimuth.mask(survey.index == 6, 270)))
    assert report["faults"] == {"odd height": ["F"], "beyond the end": ["B"], "spike survey": ["A"]}
    np.testing.assert_allclose(found.x[:5], 1000 + (np.arange(5) * 2 + 1) / 2)


def test_a_repeated_setting_is_named_and_a_repeated_file_is_refused(command):
    assert "--length is given several times" in through_files(command, "--length", 2)[1]
    tables = "--collar", "collar.csv", "--assay", "assay.csv", "--assay", "collar.csv"
    said = command("composite", *tables, "--value", "au", "--length", 2, "-o", "c.csv", status=2)
    assert "--assay is given several times" in said


def test_a_rare_label_one_letter_from_a_common_one_is_named():
    def warnings(rare, common):
        return str(composited(assay=ASSAY.assign(rock=[rare] + [common] * 29), domain="rock")[1]["warnings"])

    assert all("one letter" in warnings(rare, "waste") for rare in ("wsate", "wste", "wastes", "waite"))
    assert not any(
        "one letter" in warnings(*pair) for pair in (("ore", "waste"), ("zone2", "zone1"), ("HC", "HF"))
    )


def test_a_placeholder_on_the_collar_and_one_wild_angle_change_no_other_station():
    survey = SURVEY.assign(depth=30.0, azimuth=180)
    found, report = composited(COLLAR.assign(azimuth=0, dip=0), survey)
    pd.testing.assert_frame_equal(found, composited(survey=survey)[0])
    assert len(report["faults"]["collar direction"]) == 6
    wild = SURVEY.assign(dip=[60, 60, 60, 60, 60, 160]).rename(columns={"dip": "Inclination"})
    pd.testing.assert_frame_equal(composited(survey=wild)[0][:25], composited()[0][:25])


def test_the_survey_s_key_is_checked_too():
    numbers = dict(zip("ABCDEF", range(1, 7)))
    collar, assay = (table.replace(numbers).rename(columns={"hole": "ID"}) for table in (COLLAR, ASSAY))
    survey = pd.concat([SURVEY, SURVEY.assign(depth=9.0, azimuth=20)]).sort_values("hole")
    found = composited(collar, survey.replace(numbers).assign(ID=np.arange(12) + 1), assay)[0]
    np.testing.assert_array_equal(found.x, composited(survey=survey)[0].x)


@pytest.mark.parametrize("is_apart", [False, True])
def test_a_star_takes_the_intervals_that_were_not_logged(is_apart):
    logged = ASSAY.assign(code=np.where(ASSAY["from"] < 4, "HF", None))
    tables = {"intervals": logged.dropna().drop(columns="au")} if is_apart else {"assay": logged}
    found, report = composited(domain="code", group={"ore": "HF", "waste": "*"}, **tables)
    assert found.code.tolist() == (["ore"] * 2 + ["waste"] * 3) * 6
    assert found.au.tolist() == ASSAY.au.tolist()
    assert (
        '60.0% of the assayed length has no "code" (18 intervals), and * puts it in "waste"'
        in report["warnings"]
    )
    found, report = composited(domain="code", group={"ore": "HF"}, **tables)
    assert found.code.isna().sum() == 18 and "a --group with * takes them" in str(report["warnings"])


@pytest.mark.parametrize(
    ("group", "is_slip"),
    [
        ({"ore": ["HEMF", "HEMC"]}, False),
        ({"ore": "HEMC", "waste": "*"}, False),
        ({"waste": "*"}, False),
        ({"ore": "HEMF", "waste": "*"}, True),
    ],
)
def test_a_label_is_no_slip_if_a_group_names_it_or_if_it_changes_no_domain(group, is_slip):
    report = composited(assay=ASSAY.assign(rock=["HEMC"] + ["HEMF"] * 29), domain="rock", group=group)[1]
    assert ("one letter" in str(report["warnings"])) == is_slip


@pytest.mark.parametrize(("name", "angle"), [("dip", 0), ("INC", 30)])
def test_angles_that_may_be_from_the_vertical_are_refused_until_that_is_settled(name, angle):
    survey = SURVEY.assign(dip=angle).rename(columns={"dip": name})
    with pytest.raises(geogp.GeogpError, match='down="inclination"'):
        composited(survey=survey)
    for down, fall in {"inclination": np.cos, "positive": np.sin}.items():
        found = composited(survey=survey, down=down)[0]
        assert found.z.iloc[0] == pytest.approx(300 - fall(np.radians(angle)), abs=1e-6)


@pytest.mark.parametrize("numbers", ["of rows", "within holes"])
def test_a_record_number_that_happens_to_join_is_no_key(numbers):
    collar = COLLAR.rename(columns={"hole": "name"}).assign(id=np.arange(len(COLLAR)) + 1)
    assay = ASSAY.rename(columns={"hole": "name"})
    assay = assay.assign(id=assay.groupby("name").cumcount() + 1)
    if numbers == "of rows":  # One assay a hole, in another order than the collars'.
        assay = assay[assay.id == 1][::-1].assign(id=np.arange(len(COLLAR)) + 1)
    found = composited(collar, None, assay)[0]
    expected = composited(collar.drop(columns="id"), None, assay.drop(columns="id"))[0]
    pd.testing.assert_frame_equal(found, expected)
