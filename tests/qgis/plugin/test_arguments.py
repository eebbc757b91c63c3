import pytest

from geogp.qgis.plugin.arguments import (
    check_outputs,
    file_and_variable,
    files_among,
    flags,
    further,
    term_name,
)
from geogp.qgis.plugin.process import Failure


def test_empty_settings_are_left_out_but_zero_is_not():
    settings = [("--cutoff", "0"), ("--mask", ""), ("--holes-only", True), ("--like", False)]
    assert flags(settings) == ["--cutoff", "0", "--holes-only"]


def test_the_free_field_keeps_quoted_words_and_windows_paths():
    found = further(r'--model "nugget + spherical" --drift h=C:\maps\#1.tif --origin -5,0 --units ""')
    assert found[1::2] == ["nugget + spherical", r"h=C:\maps\#1.tif", "-5,0", ""]


@pytest.mark.parametrize("text", ["-o a.tif", "-oa.tif", "--output=a.tif", "--report a", "-h", '--units "mm'])
def test_the_free_field_refuses_outputs_and_open_quotes(text):
    with pytest.raises(Failure, match="further options"):
        further(text)


def test_a_variable_of_netcdf_is_told_from_its_file():
    assert file_and_variable(r'NETCDF:"C:\a b.nc":/group/rain') == (r"C:\a b.nc", "/group/rain")
    assert file_and_variable("NETCDF:a.nc:rain") == ("a.nc", "rain")
    assert file_and_variable(r"C:\a.tif") == (r"C:\a.tif", "")


def test_a_drift_raster_is_never_named_as_a_column():
    assert term_name("SRTM, 30 m = best", ["rain"]) == "SRTM_30_m_best"
    assert term_name("height", ["Height (m)", "height_raster"]) == "height_raster_raster"


def test_an_output_replaces_no_input_and_no_other_output(tmp_path):
    a, b = str(tmp_path / "a.tif"), str(tmp_path / "b.tif")
    inputs = files_among(["--drift", "h=a.tif:2", "--top-cut", "9.5"], str(tmp_path))
    assert inputs == [a]
    check_outputs({"OUTPUT": b}, inputs)
    for outputs, cause in [
        ({"OUTPUT": b, "UNCERTAINTY": a}, "also an input"),
        ({"OUTPUT": b, "UNCERTAINTY": b}, "also OUTPUT"),
        ({"UNCERTAINTY": str(tmp_path / "none" / "b.tif")}, "a folder that exists"),
    ]:
        with pytest.raises(Failure, match=cause):
            check_outputs(outputs, inputs)
