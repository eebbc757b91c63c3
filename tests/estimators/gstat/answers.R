# Makes samples.csv, targets.csv (both synthetic) answers.csv and variograms.csv, which the tests read. Run it in this folder.
# The same cases, in geogp's terms, are in ../test_against_gstat.py. Stored answers are from gstat 2.1-0.
library(gstat)
set.seed(7)
make <- function(n) {
  d <- data.frame(x = round(runif(n, 0, 200), 2), y = round(runif(n, 0, 200), 2), z = round(runif(n, 0, 60), 2))
  transform(d, relief = round(sin(x / 40) + cos(y / 25) + rnorm(n, 0, 0.2), 3))
}
samples <- transform(make(150), value = round(10 + x / 80 + relief + sin(y / 15 + z / 9) + rnorm(150, 0, 0.4), 3))
samples$error <- round(runif(150, 0.05, 0.6), 3)
targets <- make(30)
on_samples <- rbind(targets, samples[1:3, names(targets)])
plane <- ~ x + y
space <- ~ x + y + z
spherical <- vgm(1.5, "Sph", 70, 0.2)
run <- function(formula, where, model, ...) krige(formula, where, samples, on_samples, model, ..., debug.level = 0)
nodes <- function(sizes, counts) {
  expand.grid(setNames(Map(function(size, n) size * ((1:n - 0.5) / n - 0.5), sizes, counts), c("x", "y", "z")[seq_along(sizes)]))
}
cases <- list(
  block = run(value ~ 1, plane, spherical, block = nodes(c(20, 10), c(4, 4))),
  block_simple = run(value ~ 1, plane, vgm(1.5, "Exp", 30, 0.2), block = nodes(c(30, 30), c(5, 2)), beta = 11),
  block_3d = run(value ~ 1, space, vgm(1.5, "Sph", 150, 0.2, anis = c(30, 340, 40, 0.5, 0.2)), block = nodes(c(20, 20, 8), c(4, 4, 4))),
  block_nearest = run(value ~ 1, space, spherical, block = nodes(c(20, 20, 8), c(3, 3, 2)), nmax = 20),
  simple = run(value ~ 1, plane, spherical, beta = 11),
  ordinary = run(value ~ 1, plane, spherical),
  linear = run(value ~ x + y, plane, vgm(1.5, "Exp", 30, 0.2)),
  quadratic = run(value ~ x + y + I(x^2) + I(x * y) + I(y^2), plane, spherical),
  external = run(value ~ relief, plane, spherical),
  external_and_linear = run(value ~ relief + x + y + z, space, spherical),
  gaussian = run(value ~ 1, plane, vgm(1.5, "Gau", 25, 0.2)),
  matern = run(value ~ 1, plane, vgm(1.5, "Mat", 15, 0.2, kappa = 0.8)),
  nested = run(value ~ 1, plane, vgm(0.7, "Exp", 50, add.to = vgm(1, "Sph", 30, 0.1))),
  rotated = run(value ~ 1, plane, vgm(1.5, "Sph", 100, 0.2, anis = c(30, 0.4))),
  nested_rotated = run(value ~ 1, plane, vgm(0.5, "Sph", 120, anis = c(125, 0.25), add.to = vgm(1, "Sph", 60, 0.1, anis = c(20, 0.5)))),
  rotated_3d = run(value ~ 1, space, vgm(1.5, "Sph", 150, 0.2, anis = c(30, 340, 40, 0.5, 0.2))),
  rotated_3d_up = run(value ~ x + y + z, space, vgm(1.5, "Exp", 50, 0.2, anis = c(200, 35, 290, 0.6, 0.3))),
  noise = run(value ~ 1, plane, vgm(1.5, "Sph", 70, Err = 0.3)),
  nearest = run(value ~ 1, plane, vgm(1.5, "Exp", 30, 0.2), nmax = 50),
  nearest_simple = run(value ~ 1, space, spherical, nmax = 12, beta = 11),
  nearest_linear = run(value ~ x + y, plane, spherical, nmax = 20),
  radius = run(value ~ 1, plane, spherical, nmax = 8, maxdist = 11),
  errors = run(value ~ 1, plane, spherical, weights = 1 / samples$error)
)
answers <- do.call(rbind, Map(function(name, d) data.frame(case = name, estimate = signif(d$var1.pred, 11), variance = round(d$var1.var, 11)), names(cases), cases))
write.csv(samples, "samples.csv", row.names = FALSE, quote = FALSE)
write.csv(on_samples, "targets.csv", row.names = FALSE, quote = FALSE)
write.csv(answers, "answers.csv", row.names = FALSE, quote = FALSE)

variograms <- list(
  default = variogram(value ~ 1, plane, samples),
  solid = variogram(value ~ 1, space, samples, width = 12, cutoff = 120),
  robust = variogram(value ~ 1, plane, samples, width = 10, cutoff = 80, cressie = TRUE),
  directional = variogram(value ~ 1, plane, samples, width = 15, cutoff = 90, alpha = c(0, 45, 120), tol.hor = 20),
  residual = variogram(value ~ relief + x + y, plane, samples, width = 10, cutoff = 80)
)
rows <- Map(function(name, v) data.frame(case = name, pairs = v$np, distance = signif(v$dist, 11), gamma = signif(v$gamma, 11)), names(variograms), variograms)
write.csv(do.call(rbind, rows), "variograms.csv", row.names = FALSE, quote = FALSE)
print(fit.variogram(variograms$residual, vgm(0.4, "Sph", 50, 0.2)), digits = 6)
