"""`write_page`: the page of a model, from Python."""

from collections.abc import Mapping

import xarray as xr

from geogp.io.staging import PathLike, staged
from geogp.models.model import Model
from geogp.report import page
from geogp.report.contents import of_model
from geogp.runtime.errors import GeogpError


def write_page(
    model: Model, path: PathLike, result: xr.Dataset | None = None, section: Mapping[str, float] | None = None
) -> None:
    """Write the HTML page that a command's --report gives: the maps, the data, the model and its validation.

    Args:
        result: What `Model.predict` gave. Without it the page has no map.
        section: Where a 3-D result is cut, as for `plot_map`.

    Example:
        >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
        >>> model = geogp.fit(soil, "zinc", "nugget(25000) + spherical(135000, 830)")
        >>> geogp.write_page(model, "zinc.html", model.predict(model.grid(100)))
    """
    if not isinstance(model, Model) or not isinstance(result, xr.Dataset | None):
        raise GeogpError("write_page takes a model, a file's name, and perhaps a result of Model.predict.")
    shown = None if result is None else lambda: result
    with staged(path) as draft:
        contents = of_model("Python", model, shown, model.samples, section or {}, is_records=False)
        page.write_page(draft, contents, model.report["warnings"], ())
