# Rscript make_meuse.R writes meuse.gpkg in the working folder, from the R package sp. It needs sf too.
data(meuse, meuse.area, package = "sp")
crs <- sf::st_crs(28992) # Amersfoort / RD New, as the package's help page states.
stopifnot(!is.na(crs))
layers <- list(
  soil = sf::st_as_sf(meuse[c("x", "y", "cadmium", "copper", "lead", "zinc")], coords = c("x", "y"), crs = crs),
  floodplain = sf::st_sfc(sf::st_polygon(list(unname(meuse.area))), crs = crs)
)
unlink("meuse.gpkg")
for (name in names(layers)) {
  # An older GIS warns of a later version of the format.
  version <- if (file.exists("meuse.gpkg")) character() else "VERSION=1.2"
  sf::st_write(layers[[name]], "meuse.gpkg", name, dataset_options = version, layer_options = "SPATIAL_INDEX=NO")
}
