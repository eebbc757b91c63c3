"""How many layers each format holds."""

from geogp.io.staging import PathLike, output_and_layer
from geogp.runtime.errors import GeogpError

# Each leaves room for coordinates, sizes, domains and fractions.
_MOST_LAYERS = {
    ".asc": 1_000,  # Each layer is up to three files.
    ".gpkg": 1_900,  # SQLite has at most 2,000 columns.
    ".dat": 9_900,  # The count of variables has four digits.
    ".gslib": 9_900,
    ".nc": 10_000,  # Beyond that, the NetCDF library takes ever longer for each.
    ".csv": 16_000,  # A spreadsheet has 16,384 columns.
}
_MOST_IN_ANY_FORMAT = 65_000  # A TIFF has 65,535 bands.
HOLD_MEMBERS = ".nc", ".zarr"  # There, all the realisations of a value are one layer.


def check_layers(path: PathLike, layers: int, members: int | None = None) -> None:
    """Refuse more layers than the format holds. With `members`, each layer has so many realisations."""
    suffix = output_and_layer(path)[0].suffix.lower()
    count = layers * (members if members and suffix not in HOLD_MEMBERS else 1)
    most = _MOST_LAYERS.get(suffix, _MOST_IN_ANY_FORMAT)
    if count <= most:
        return
    if members:
        remedy = f"write .nc, which holds any number of realisations, or lower --count to {most // layers}"
    elif count <= _MOST_LAYERS[".csv"]:
        remedy = "write .csv, or ask for fewer quantiles and cut-offs"
    else:
        remedy = "ask for fewer quantiles and cut-offs"
    raise GeogpError(
        f"geogp writes at most {most:,} layers to {suffix}, and the result has {count:,}; {remedy}."
    )
