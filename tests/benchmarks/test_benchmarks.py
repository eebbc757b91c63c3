import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.benchmarks import pages, rows
from tests.benchmarks.measuring import crps as normal_crps
from tests.benchmarks.running import BENCHMARKS, main
from tests.benchmarks.suite import methods, stored
from tests.benchmarks.suite.scoring import LEVELS, Forecast, covered, crps, scores
from tests.benchmarks.suite.variables import HALVES, SIC97, Case, fingerprint

VARIABLES = {variable.name: variable for half in HALVES.values() for variable in half}


def test_a_benchmark_rewrites_its_own_row_and_no_other(tmp_path, capsys):
    page = tmp_path / "performance.md"
    lines = pages.PAGES[0].read_text(encoding="utf-8").splitlines()
    place = list(map(pages.owner, lines)).index("sic97")
    page.write_text(
        "\n".join([*lines[:place], "| `sic97` | stale |", *lines[place + 1 :], ""]), encoding="utf-8"
    )
    main(["sic97"], [page])
    written = page.read_text(encoding="utf-8").splitlines()
    assert written[place] == capsys.readouterr().out.strip()
    assert written[:place] + written[place + 1 :] == lines[:place] + lines[place + 1 :]
    error = float(written[place].split("RMSE ")[1].split(",")[0])
    assert error < 0.6 * SIC97.samples(None).value.std()


def test_the_manual_has_whole_rows_of_every_benchmark_and_of_no_other():
    named = set()
    for page in pages.PAGES:
        for table in pages.TABLE.findall(page.read_text(encoding="utf-8")):
            header, _, *lines = table.splitlines()
            if tuple(header[2:-2].split(" | ")) in [kind.header for kind in rows.KINDS]:
                assert {line.count("|") for line in lines} == {header.count("|")}, header
                named |= set(map(pages.owner, lines))
    assert named == set(BENCHMARKS)


def test_the_halves_share_no_survey():
    development, test = ({variable.survey for variable in half} for half in HALVES.values())
    assert not development & test and len(development | test) >= 12 and len(VARIABLES) >= 40


@pytest.mark.parametrize("name", [name for name, own in VARIABLES.items() if not own.needs_data])
def test_the_stored_scores_are_of_today_s_samples(name):
    own = pd.read_csv(stored.STORE, dtype={"samples": str}).query("variable == @name")
    assert set(own.samples) == {fingerprint(VARIABLES[name].samples(None))}
    assert set(own.method) >= {*methods.PEERS, *methods.BASELINES} and own.notna().all(axis=None)


def test_a_station_is_hidden_with_all_its_days():
    variable = VARIABLES["midwest ozone"]
    cases, truth = variable.cases(samples := variable.samples(None))
    assert sorted(truth) == sorted(samples.value)
    assert all(known.merge(wanted, on=["x", "y"]).empty and "value" not in wanted for known, wanted in cases)


def test_the_crps_of_quantiles_is_that_of_the_closed_form():
    rng = np.random.default_rng(0)
    truth, mean, variance = rng.normal(size=500), rng.normal(size=500) / 2, rng.uniform(0.5, 2, 500)
    found = crps(truth, Forecast.normal(mean, variance).quantiles).mean()
    assert found == pytest.approx(normal_crps(truth, mean, variance), rel=2e-3)


@pytest.mark.parametrize("dry", [0.0, 0.05, 0.6, 0.97])
def test_the_true_distribution_covers_four_fifths_whatever_its_share_of_zeros(dry):
    def quantile(level):
        return (stats.norm.ppf(level) - stats.norm.ppf(dry + 1e-9)).clip(0)

    truth = quantile((np.arange(10_000) + 0.5) / 10_000)
    assert covered(truth, np.tile(quantile(LEVELS), (len(truth), 1))).mean() == pytest.approx(0.8, abs=0.01)


def test_a_forecast_with_gaps_is_an_error():
    with pytest.raises(ValueError, match="gaps"):
        scores(np.arange(3.0), Forecast.normal([1, np.nan, 2], [1, 1, 1]))


def test_a_peer_kriges_each_day_by_itself_and_a_dry_day_is_dry():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.random(90), "y": rng.random(90), "day": np.arange(90) % 3})
    table["value"] = table.day * np.exp(table.x)
    case = Case(table[:60], table[60:].drop(columns="value"))

    def line(known, wanted):  # In place of a peer: it is exact for the logarithms of one day.
        return np.polyval(np.polyfit(known.x, known.value, 1), wanted.x), np.zeros(len(wanted))

    np.testing.assert_allclose(
        methods.in_python(line)([case, case]).mean, np.tile(table.value[60:], 2), atol=0.4
    )
    wet = Case(*(own[own.day > 0] for own in case))
    found = methods.lognormal(methods.in_python(line))([wet])
    np.testing.assert_allclose(found.mean, table.value[wet.wanted.index])
