# Rscript automatic.R METHOD KNOWN WANTED OUT learns a model and kriges, for each `case` of the two tables.
suppressMessages({library(gstat); library(sp)})
arguments <- commandArgs(TRUE)
known <- read.csv(arguments[2])
wanted <- read.csv(arguments[3])
axes <- intersect(c("x", "y", "z"), names(known))
place <- reformulate(axes)
smooth <- "smooth" %in% names(known)
MOST_FOR_ALL <- 1000  # With more samples than this, kriging takes only the nearest.
usual <- function(table) if (nrow(table) > MOST_FOR_ALL * max(1, length(unique(table$part)))) 100 else Inf

kriged <- function(known, wanted, model, nmax) {
  found <- matrix(NA, nrow(wanted), 2)
  for (part in unique(wanted$part)) {
    own <- known[known$part == part, ]
    found[wanted$part == part, ] <- as.matrix(krige(value ~ 1, place, own, wanted[wanted$part == part, ], model,
      nmax = if (nmax < nrow(own)) nmax else Inf, debug.level = 0)[c("var1.pred", "var1.var")])
  }
  found
}

# Pairs lie within one day or domain. Drill holes get short classes too, for the pairs along them.
experimental <- function(known, ...) {
  reach <- sqrt(sum(sapply(known[axes], function(v) diff(range(v)))^2)) / 3
  ends <- reach * if (length(axes) == 3) c(0, 2^seq(-9, -2, 0.5)) else 0:15 / 15
  parts <- lapply(split(known, known$part), function(own) variogram(value ~ 1, place, own, boundaries = ends, ...))
  each <- do.call(rbind, parts)
  pooled <- aggregate(each$np * cbind(np = 1, dist = each$dist, gamma = each$gamma),
                      list(class = findInterval(each$dist, ends, left.open = TRUE), dir.hor = each$dir.hor, dir.ver = each$dir.ver), sum)
  pooled <- transform(pooled, dist = dist / np, gamma = gamma / np, id = factor("var1"))
  structure(pooled[c("np", "dist", "gamma", "dir.hor", "dir.ver", "id")], class = class(each), direct = attr(each, "direct"))
}

# fit.variogram can diverge from a poor start, so it has several, and such fits are dropped.
# If none is left, the variogram is flat, and the model is a nugget.
fitted <- function(sample, shapes = list(NULL), starts = c(0.02, 0.1, 0.4)) {
  sill <- weighted.mean(sample$gamma, sample$np)
  best <- structure(vgm(sill, "Nug", 0), SSErr = Inf)
  for (kind in if (smooth) "Mat" else c("Sph", "Exp")) for (shape in shapes) for (start in starts) {
    first <- do.call(vgm, c(list(0.7 * sill, kind, start * max(sample$dist), 0.3 * sill, kappa = if (smooth) 1.5 else 0.5), if (length(shape)) list(anis = shape)))
    capture.output(model <- try(suppressWarnings(fit.variogram(sample, first, debug.level = 0)), silent = TRUE))
    valid <- !inherits(model, "try-error") && all(is.finite(model$psill), model$psill >= 0, model$range[2] > 0, sum(model$psill) > 0)
    if (valid && attr(model, "SSErr") < attr(best, "SSErr")) best <- model
  }
  best
}

# gstat cannot fit angles or ratios, so they are tried in turn against the variograms of several directions.
anisotropic <- function(known) {
  if (length(axes) == 2) {
    sample <- experimental(known, alpha = 0:5 * 30)
    shapes <- expand.grid(azimuth = 0:7 * 22.5, ratio = c(0.25, 0.45, 0.7))
  } else {
    sample <- rbind(experimental(known, alpha = 0:3 * 45, tol.hor = 22.5, tol.ver = 15),
                    experimental(known, alpha = 0:3 * 90, beta = 30, tol.hor = 45, tol.ver = 15),
                    experimental(known, alpha = 0, beta = 90, tol.hor = 90, tol.ver = 30))
    shapes <- expand.grid(azimuth = 0:7 * 45, dip = c(0, 15, 30, 45), rake = 0, across = 1, vertical = c(0.1, 0.25, 0.5))
  }
  fitted(sample, asplit(as.matrix(shapes), 1), 0.2)
}

plain <- function(known, wanted) kriged(known, wanted, fitted(experimental(known)), usual(known))

# The isotropic or the anisotropic model, and the number of neighbours, by validation on the known samples.
tuned <- function(known, wanted) {
  unit <- as.integer(factor(if ("hole" %in% names(known)) known$hole else paste(known$x, known$y)))
  set.seed(0)
  fold <- sample(max(unit))[unit] %% 5
  scored <- seq_len(nrow(known)) %in% sample(nrow(known), min(nrow(known), 3000))
  sizes <- if (is.finite(usual(known))) c(25, 50, 100, 200) else c(20, 50, Inf)
  models <- list(fitted(experimental(known)), anisotropic(known))
  trials <- expand.grid(model = 1:2, nmax = sizes)
  error <- mapply(function(model, nmax) sum(sapply(0:4, function(k) {
    hidden <- known[fold == k & scored & known$part %in% known$part[fold != k], ]
    sum((kriged(known[fold != k, ], hidden, models[[model]], nmax)[, 1] - hidden$value)^2)
  })), trials$model, trials$nmax)
  best <- trials[which.min(error), ]
  kriged(known, wanted, models[[best$model]], best$nmax)
}

# Its Gaussian and smooth Matérn models can fit with no nugget, and then the matrix is singular or nearly so.
# Its manual's remedy is to narrow the list of models.
automatic <- function(known, wanted) {
  located <- known
  coordinates(located) <- place
  capture.output(fit <- suppressWarnings(automap::autofitVariogram(value ~ 1, located, model = c("Sph", "Exp", "Ste"),
                                                                   kappa = c(0.2, 0.3, 0.7, 1, 1.5))))
  kriged(known, wanted, fit$var_model, usual(known))
}

found <- matrix(NA, nrow(wanted), 2)
for (case in unique(wanted$case)) {
  found[wanted$case == case, ] <- get(arguments[1])(known[known$case == case, ], wanted[wanted$case == case, ])
}
writeBin(c(found), arguments[4])
