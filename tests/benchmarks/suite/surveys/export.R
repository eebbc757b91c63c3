# Rscript export.R FOLDER writes the tables of this folder again, from the R packages that README.md names.
# Longitude and latitude become kilometres, so that every program sees the same plane.
suppressMessages(library(sp))
from <- function(package, name) {
  data(list = name, package = package, envir = found <- new.env())
  if (length(ls(found)) == 1) found[[name]] else found
}
keep <- function(name, x, y, ...) {
  table <- data.frame(x = signif(x, 8), y = signif(y, 8), lapply(list(...), signif, 6))
  write.csv(table, file.path(commandArgs(TRUE)[1], paste0(name, ".csv")), row.names = FALSE, quote = FALSE, na = "")
}
degrees <- function(name, lon, lat, ...) {
  keep(name, round(111.2 * lon * cos(mean(lat) * pi / 180), 2), round(111.2 * lat, 2), ...)
}
DAYS <- 10

with(from("sp", "meuse"), keep("meuse", x, y, zinc = zinc, cadmium = cadmium, organic = om, elevation = elev))
with(with(from("gstat", "jura"), rbind(prediction.dat, validation.dat)),
     keep("jura", Xloc, Yloc, cd = Cd, co = Co, cu = Cu, pb = Pb, cr = Cr, ni = Ni, zn = Zn))
with(from("gstat", "coalash"), keep("coalash", x, y, ash = coalash))
with(with(from("gstat", "sic2004"), rbind(sic.val, sic.test)), keep("sic2004", x, y, dose = dayx, release = joker))
with(subset(from("gstat", "fulmar"), year == 1999), keep("fulmar", x, y, density = fulmar))
with(from("fields", "glacier"), keep("glacier", loc[, 1], loc[, 2], elevation = y))
with(from("fields", "COmonthlyMet"), degrees("colorado", CO.loc[, 1], CO.loc[, 2],
     tmax = CO.tmax.MAM.climate, rain = CO.ppt[CO.years == 1995, 8, ]))
with(from("fields", "ozone2"), degrees("midwest", rep(lon.lat[, 1], each = DAYS), rep(lon.lat[, 2], each = DAYS),
     day = rep(1:DAYS, nrow(lon.lat)), ozone = c(y[10 + 1:DAYS, ])))

with(from("mvoutlier", "humus"), keep("kola_humus", XCOO, YCOO, ni = Ni, cd = Cd))
with(from("mvoutlier", "moss"), keep("kola_moss", XCOO, YCOO, cu = Cu))
with(from("mvoutlier", "bsstop"), keep("baltic", XCOO, YCOO, cao = CaO_T, k2o = K2O_T, pb = Pb_T, zn = Zn_T))
with(from("robCompositions", "gemas"), keep("gemas", Xcoord, Ycoord, al = Al, cr = Cr, clay = clay))
with(from("spBayes", "BEF.dat"), keep("bartlett", XUTM, YUTM, biomass = ALLBIO02_KGH, beech = BE_02BAREA))
with(from("spBayes", "NETemp.dat"), keep("northeast", UTMX, UTMY, january = y.1, july = y.7))
with(na.omit(from("spBayes", "PM10.dat")), keep("europe", x.coord, y.coord, pm10 = pm10.obs^2))
with(york <- from("spBayes", "NYOzone.dat"), keep("new_york", rep(X.UTM, DAYS), rep(Y.UTM, DAYS),
     day = rep(1:DAYS, each = nrow(york)), ozone = unlist(york[4 + 1:DAYS])))
with(attributes(from("gstat", "DE_RB_2005")), {
  first <- index[, 2] <= DAYS
  keep("germany", sp@coords[index[first, 1], 1], sp@coords[index[first, 1], 2], day = index[first, 2], pm10 = data$PM10[first])
})
