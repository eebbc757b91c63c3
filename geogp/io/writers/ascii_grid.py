"""Writing ESRI ASCII. It holds one layer, so the others go beside it, as NAME_variance.asc."""

from pathlib import Path

import numpy as np

from geogp.io.writers.geotiff import plain_raster
from geogp.runtime.errors import GeogpError
from geogp.targets.tiles import Tiles

_NODATA = -3.4e38


def write_ascii_grid(tiles: Tiles, path: Path) -> None:
    import rasterio
    import rasterio.shutil

    with plain_raster(tiles, path, "an ESRI ASCII file") as plain, rasterio.open(plain) as source:
        if abs(source.res[0] - source.res[1]) > 1e-6 * source.res[0]:
            raise GeogpError(
                f"ESRI ASCII needs square cells, and these are {source.res[0]:g} by {source.res[1]:g}; "
                "write .tif instead."
            )
        profile, tags, units = source.profile, source.tags(), source.units
        windows = [window for _, window in source.block_windows(1)]
        for band, name in enumerate(source.descriptions, 1):
            lowest = min(np.nanmin(source.read(band, window=window), initial=0) for window in windows)
            nodata, single = -9999.0 if lowest > -9000 else _NODATA, plain.with_name(f"{plain.name}{band}")
            with rasterio.open(single, "w", **profile | {"count": 1, "nodata": nodata}) as layer:
                # So that whatever replaces the first file can tell which others go with it.
                layer.update_tags(**tags, **{"beside": path.name.encode().hex()} if band > 1 else {})
                layer.update_tags(1, **source.tags(band))
                layer.descriptions, layer.units = [name], [units[band - 1] or ""]
                for window in windows:
                    values = source.read(band, window=window)
                    layer.write(np.where(np.isnan(values), nodata, values), 1, window)
            ending = "".join(c if c.isalnum() else "_" for c in name)
            target = path if band == 1 else path.with_stem(f"{path.stem}_{ending}")
            rasterio.shutil.copy(
                single, target, driver="AAIGrid", significant_digits=17, force_cellsize="YES"
            )


WRITERS = {".asc": write_ascii_grid}
