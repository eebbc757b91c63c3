# Rscript drift.R KNOWN WANTED OUT kriges `value` with an external drift on every column but x and y.
# The variogram of the residuals is fitted from several starts, and the best fit is kept.
suppressMessages({library(gstat); library(sp)})
arguments <- commandArgs(TRUE)
known <- read.csv(arguments[1])
wanted <- read.csv(arguments[2])
terms <- names(na.omit(coef(lm(value ~ . - x - y, known))))[-1]  # Collinear ones drop out.
trend <- reformulate(terms, "value")
sample <- variogram(trend, ~ x + y, known)
sill <- weighted.mean(sample$gamma, sample$np)
best <- structure(vgm(sill, "Nug", 0), SSErr = Inf)
for (kind in c("Sph", "Exp")) for (start in c(0.02, 0.1, 0.4)) {
  first <- vgm(0.7 * sill, kind, start * max(sample$dist), 0.3 * sill)
  capture.output(model <- try(suppressWarnings(fit.variogram(sample, first, debug.level = 0)), silent = TRUE))
  valid <- !inherits(model, "try-error") && all(model$psill >= 0, model$range[2] > 0)
  if (valid && attr(model, "SSErr") < attr(best, "SSErr")) best <- model
}
# A large survey takes a global trend by least squares, and kriges its residuals from the nearest samples.
if (nrow(known) > 3000) {
  line <- lm(trend, known)
  known$value <- residuals(line)
  found <- predict(line, wanted) + krige(value ~ 1, ~ x + y, known, wanted, best, nmax = 100, debug.level = 0)$var1.pred
} else {
  found <- krige(trend, ~ x + y, known, wanted, best, debug.level = 0)$var1.pred
}
writeBin(unname(found), arguments[3])
