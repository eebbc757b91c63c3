# Makes variables.csv (synthetic) and cokriging.csv, which ../test_cokriging.py reads. Run it in this folder, after answers.R.
# Stored answers are from gstat 2.1-6.
library(gstat)
set.seed(11)
d <- read.csv("samples.csv")[, c("x", "y", "relief", "value")]
d <- transform(d, second = round(2 * value + sin(x / 20) + rnorm(150, 0, 0.8), 3), third = round(5 - relief + rnorm(150, 0, 0.5), 3))
write.csv(d, "variables.csv", row.names = FALSE, quote = FALSE)
targets <- rbind(read.csv("targets.csv")[, c("x", "y", "relief")], d[c(60, 61, 140), c("x", "y", "relief")])
nugget <- matrix(c(0.2, 0.1, -0.05, 0.1, 0.6, 0, -0.05, 0, 0.3), 3)
sill <- matrix(c(1.5, 2.4, -0.7, 2.4, 6, -1, -0.7, -1, 1), 3)
names <- c("value", "second", "third")
run <- function(rows, trend = "1", ..., block = numeric(0)) {
  g <- NULL
  for (i in 1:3) g <- gstat(g, names[i], as.formula(paste(names[i], "~", trend)), d[rows[[i]], ], locations = ~ x + y, ...)
  for (i in 1:3) for (j in i:3)
    g <- gstat(g, unique(names[c(i, j)]), model = vgm(sill[i, j], "Sph", 90, nugget[i, j], anis = c(30, 0.6)))
  predict(g, targets, block = block, debug.level = 0)
}
equal <- list(1:150, 1:150, 1:150)
unequal <- list(1:50, 31:150, seq(1, 150, 2))
cases <- list(
  equal = run(equal),
  unequal = run(unequal),
  linear = run(unequal, "x + y"),
  external = run(unequal, "relief"),
  block = run(unequal, block = expand.grid(x = 20 * (1:4 - 2.5) / 4, y = 10 * (1:4 - 2.5) / 4))
)
isotropic <- function() {
  g <- NULL
  for (i in 1:3) g <- gstat(g, names[i], as.formula(paste(names[i], "~ 1")), d[unequal[[i]], ], locations = ~ x + y, nmax = 12)
  for (i in 1:3) for (j in i:3) g <- gstat(g, unique(names[c(i, j)]), model = vgm(sill[i, j], "Sph", 90, nugget[i, j]))
  predict(g, targets, debug.level = 0)
}
cases$nearest <- isotropic()
layers <- function(name, r) data.frame(case = name, signif(r[, paste0(rep(names, each = 2), c(".pred", ".var"))], 11))
write.csv(do.call(rbind, Map(layers, names(cases), cases)), "cokriging.csv", row.names = FALSE, quote = FALSE)
both <- gstat(gstat(NULL, "value", value ~ 1, d, locations = ~ x + y), "second", second ~ 1, d, locations = ~ x + y)
v <- variogram(both, width = 10, cutoff = 80)
write.csv(data.frame(pair = v$id, gamma = signif(v$gamma, 11)), "cross_variograms.csv", row.names = FALSE, quote = FALSE)
