import json

import numpy as np
import pandas as pd
import pytest

import geogp

COLLAR = pd.DataFrame(
    {"BHID": list("ABCDEF"), "XCOLLAR": 5e5 + 50 * np.arange(6), "YCOLLAR": 7e6, "ZCOLLAR": 100.0}
)
SURVEY = pd.DataFrame({"BHID": list("ABCDEF"), "AT": 0.0, "AZ": 90.0, "DIP": -60.0})


def assays(*rows):
    return pd.DataFrame(rows, columns=["BHID", "FROM", "TO", "CU", "ROCK"][: len(rows[0])])


def every_hole():
    return assays(*((hole, 0, 20, 1.0) for hole in COLLAR.BHID))


def composited(assay, collar=COLLAR, survey=SURVEY, length=10, **options):
    result = geogp.composite(collar, survey, assay, "CU", length, **options)
    return result.to_dataframe(), json.loads(result.attrs["report"])


@pytest.mark.parametrize("seed", range(4))
def test_length_times_grade_is_conserved_in_each_hole_and_domain(seed):
    rng = np.random.default_rng(seed)
    parts = []
    for hole in COLLAR.BHID:
        edges = rng.uniform(0.1, 9, 41).cumsum()
        grades = np.where(rng.random(40) < 0.2, np.nan, rng.lognormal(size=40))
        rock = rng.choice(["ore", "waste"], 10).repeat(4)
        parts.append(
            pd.DataFrame({"BHID": hole, "FROM": edges[:-1], "TO": edges[1:], "CU": grades, "ROCK": rock})
        )
    table = pd.concat(parts, ignore_index=True).sample(frac=0.9, random_state=seed)
    found = composited(table, length=rng.uniform(1, 15), domain="ROCK")[0]
    expected = (table.CU * (table.TO - table.FROM)).groupby([table.BHID, table.ROCK]).sum()
    np.testing.assert_allclose(
        (found.CU * found.length).groupby([found.hole, found.ROCK]).sum(), expected[expected > 0], rtol=1e-8
    )


def test_an_unassayed_length_is_not_zero_and_a_short_composite_is_left_out():
    found, report = composited(
        assays(("A", 0, 2, 1.0), ("A", 2, 4, np.nan), ("A", 6, 12, 4.0), ("A", 12, 28, np.nan)), min_length=5
    )
    assert found[["from", "to", "CU", "length"]].values.tolist() == [[0, 10, 3, 6]]
    np.testing.assert_allclose(
        found[["x", "y", "z"]], [[5e5 + 2.5, 7e6, 100 - 5 * 0.75**0.5]], rtol=0, atol=1e-6
    )
    assert any("left out 1 composite" in warning for warning in report["warnings"])


def test_composites_start_again_at_a_domain_and_spellings_are_joined():
    found = composited(
        assays(("A", 0, 7, 1.0, "Ore"), ("A", 7, 16, 2.0, "ore"), ("A", 16, 23, 9.0, "waste")), domain="rock"
    )[0]
    assert found[["from", "to", "CU"]].values.tolist() == [[0, 10, 1.3], [10, 16, 2], [16, 23, 9]]
    assert found.ROCK.str.lower().tolist() == ["ore", "ore", "waste"]


def test_an_overlap_counts_once():
    found, report = composited(
        assays(("A", 0, 6, 1.0), ("A", 4, 10, 3.0), ("B", 0, 10, 5.0), ("B", 0, 10, 5.0))
    )
    assert found[["CU", "length"]].values.tolist() == [[2, 10], [5, 10]]
    assert report["faults"]["overlap"] == ["A", "B"]


def test_an_interval_inside_one_of_another_domain_leaves_it_its_ends():
    found = composited(assays(("A", 0, 10, 1.0, "a"), ("A", 3, 5, 7.0, "b")), domain="ROCK", min_length=0)[0]
    assert found[["from", "to", "CU"]].values.tolist() == [[0, 3, 1], [3, 5, 7], [5, 10, 1]]


def test_faults_are_named_by_hole():
    table = pd.concat([every_hole(), assays(("Z", 0, 9, 1.0), ("B", 40, 30, 1.0), ("C", np.nan, 30, 1.0))])
    found, report = composited(table, survey=SURVEY[SURVEY.BHID != "D"])
    assert report["faults"] == {"no collar": ["Z"], "no depths": ["C"], "reversed": ["B"], "no survey": ["D"]}
    assert len(found) == 12
    assert found[found.hole == "D"].z.tolist() == [95, 85]


@pytest.mark.parametrize(
    ("dips", "down", "rising"),
    [
        ([60] * 6, "auto", ""),
        ([-60] * 6, "auto", ""),
        ([60] * 5 + [-60], "auto", ""),
        ([-60] * 4 + [-5, 40], "auto", "F"),
        ([60] * 6, "negative", "ABCDEF"),
    ],
)
def test_the_sign_of_the_dip(dips, down, rising):
    found, report = composited(every_hole(), survey=SURVEY.assign(DIP=dips), down=down)
    assert set(found.hole[found.z > 100]) == set(rising)
    assert report["faults"].get("mixed dip signs") == (["F"] if dips[0] * dips[-1] < 0 else None)
    assert any("taken to point down" in warning for warning in report["warnings"]) == (down == "auto")


def test_misplaced_collars_are_swapped_back_taken_from_the_assays_or_left_out():
    collar = pd.concat([COLLAR, COLLAR.assign(BHID=list("GHIJKL"), YCOLLAR=7.0001e6)], ignore_index=True)
    table = assays(*((hole, 0, 20, 1.0) for hole in collar.BHID))
    expected = composited(table, collar)[0]
    wrong = collar.copy()
    wrong.loc[1, ["XCOLLAR", "YCOLLAR"]] = collar.loc[1, ["YCOLLAR", "XCOLLAR"]].to_numpy(float)
    wrong.loc[2, "XCOLLAR"] *= 1000
    found, report = composited(table.merge(collar), wrong)
    assert (report["faults"]["swapped"], report["faults"]["misplaced"]) == (["B"], ["C"])
    pd.testing.assert_frame_equal(
        *(t.sort_values(["hole", "from"], ignore_index=True) for t in (found, expected))
    )
    assert "C" not in set(composited(table, wrong)[0].hole)


def test_directions_on_the_assay_rows_and_names_in_portuguese():
    expected = composited(every_hole())[0]
    table = (
        every_hole()
        .assign(AZ=90, DIP=-60, PROF=20)
        .rename(columns={"BHID": "FURO", "FROM": "DE", "TO": "ATÉ"})
    )
    pd.testing.assert_frame_equal(composited(table, survey=None)[0], expected)
    odd = table.rename(columns={"DE": "start"})
    pd.testing.assert_frame_equal(composited(odd, survey=None, columns={"from": "start"})[0], expected)
    with pytest.raises(geogp.GeogpError, match=r'pass one as `columns\["from"\]`'):
        composited(odd)


def test_a_top_cut_caps_the_assays_before_they_are_averaged():
    assert composited(assays(("A", 0, 5, 1.0), ("A", 5, 10, 50.0)), top_cut=3)[0].CU.tolist() == [2]


LITHOLOGY = pd.DataFrame(
    [("a", 0, 3, "HF"), ("a", 3, 7, "hc"), ("a", 7, 12, "WASTE")], columns=["hole", "from", "to", "lith"]
)
DENSITY = pd.DataFrame([("A", 0, 5, 2.0), ("A", 5, 10, 4.0)], columns=["BHID", "FROM", "TO", "sg"])
TWO = assays(("A", 0, 4, 1.0), ("A", 4, 10, 3.0))


def test_further_intervals_are_merged_at_their_own_boundaries():
    found = composited(TWO, intervals=LITHOLOGY, domain="lith")[0]
    assert list(found.lith) == ["HF", "hc", "WASTE"]
    np.testing.assert_allclose(found[["from", "CU", "length"]], [[0, 1, 3], [3, 2.5, 4], [7, 3, 3]])


def test_labels_are_grouped_and_grades_weighted_by_density():
    options = {
        "intervals": [LITHOLOGY, DENSITY],
        "domain": "lith",
        "group": {"ore": ["hf", "HC"], "waste": "*"},
    }
    found = geogp.composite(COLLAR, SURVEY, TWO, ["CU", "sg"], 10, weight="sg", **options).to_dataframe()
    assert list(found.lith) == ["ore", "waste"]
    np.testing.assert_allclose(found[["CU", "sg"]], [[(4 * 2 + 3 * 2 + 3 * 8) / 18, 18 / 7], [3, 4]])
    with pytest.raises(geogp.GeogpError, match='has the label "hx"'):
        composited(TWO, **options | {"group": {"ore": ["hx"]}})


@pytest.mark.parametrize("seed", range(3))
def test_merging_loses_no_metal(seed):
    rng = np.random.default_rng(seed)
    first, second = (rng.uniform(0.2, 5, 31).cumsum() for _ in range(2))
    table = assays(*zip("A" * 30, first[:-1], first[1:], rng.lognormal(size=30))).sample(
        frac=0.9, random_state=seed
    )
    logs = pd.DataFrame(
        {"hole": "A", "from": second[:-1], "to": second[1:], "lith": rng.choice(list("pq"), 30)}
    )
    found = composited(table, intervals=logs.sample(frac=0.8, random_state=seed), domain="lith")[0]
    assert (found.CU * found.length).sum() == pytest.approx((table.CU * (table.TO - table.FROM)).sum())


def test_the_command_merges(command):
    for name, table in {"c": COLLAR, "s": SURVEY, "a": TWO, "l": LITHOLOGY, "d": DENSITY}.items():
        table.to_csv(f"{name}.csv", index=False)
    tables = "--collar c.csv --survey s.csv --assay a.csv --intervals l.csv --intervals d.csv"
    options = "--value cu,SG --weight sg --domain lith --group ore=HF,hc --length 10 -o o.csv"
    command("composite", *tables.split(), *options.split())
    np.testing.assert_allclose(pd.read_csv("o.csv").CU, [38 / 18, 3])


def test_a_hair_between_logged_intervals_makes_no_composite():
    logs = pd.DataFrame(
        [("A", 0, 1.99, "p"), ("A", 2, 4.000006, "p"), ("A", 4.000006, 9.99, "q")], columns=[*LITHOLOGY]
    )
    np.testing.assert_allclose(
        composited(TWO, intervals=logs, domain="lith")[0][["length", "CU"]], [[4, 1], [6, 3]]
    )
