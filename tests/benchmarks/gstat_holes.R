# Rscript gstat_holes.R SAMPLES TARGETS OUT [MODEL.R SIZE_X SIZE_Y SIZE_Z]
# gstat with the 50 nearest. Without a model it fits an isotropic variogram; with one it kriges blocks of 4×4×4 nodes.
suppressMessages(library(gstat))
given <- commandArgs(TRUE)
samples <- read.csv(given[1])
samples <- samples[!duplicated(samples[c("x", "y", "z")]), ]
targets <- read.csv(given[2])
block <- numeric(0)
if (length(given) > 3) {
  model <- source(given[4])$value
  block <- expand.grid(lapply(setNames(as.numeric(given[5:7]), c("x", "y", "z")), function(size) size * c(-3, -1, 1, 3) / 8))
} else {
  model <- fit.variogram(variogram(CU ~ 1, ~ x + y + z, samples, cutoff = 1500), vgm(c("Sph", "Exp")))
}
result <- krige(CU ~ 1, ~ x + y + z, samples, targets, model, nmax = 50, block = block, debug.level = 0)
writeBin(c(result$var1.pred, result$var1.var), given[3])
