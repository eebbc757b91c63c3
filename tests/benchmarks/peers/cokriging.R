# Rscript cokriging.R SAMPLES TARGETS OUT CORES NMAX [NUGGET SILL SCALE]
# Ordinary cokriging of the first variable after x and y, with the targets shared among the cores.
# NUGGET and SILL are R code for the matrices of an exponential model. Without them, fit.lmc fits the sills of a
# nugget and two spherical structures, for the pair of ranges that fits best.
suppressMessages(library(gstat))
given <- commandArgs(TRUE)
samples <- read.csv(given[1])
targets <- read.csv(given[2])
names <- setdiff(names(samples), c("x", "y"))
of <- function(rows) {
  g <- NULL
  for (name in names) {
    own <- rows[!is.na(rows[[name]]), ]
    g <- gstat(g, name, reformulate("1", name), own, locations = ~ x + y, nmax = as.numeric(given[5]))
  }
  g
}
g <- of(samples)
if (length(given) > 5) {
  stated <- lapply(given[6:8], function(code) eval(parse(text = code)))
  for (i in seq_along(names)) for (j in i:length(names))
    g <- gstat(g, unique(names[c(i, j)]), model = vgm(stated[[2]][i, j], "Exp", stated[[3]], stated[[1]][i, j]))
} else {
  v <- variogram(of(na.omit(samples)))  # Cross-variograms need the rows that have every variable.
  ranges <- max(v$dist) * expand.grid(short = c(0.05, 0.1, 0.2), long = c(0.4, 0.7, 1.2))
  fits <- Map(function(short, long) {
    fit.lmc(v, g, vgm(1, "Sph", long, add.to = vgm(1, "Sph", short, 1)), correct.diagonal = 1.01)
  }, ranges$short, ranges$long)
  misfit <- function(fit) sum(sapply(names, function(name) {
    own <- v[v$id == name, ]
    line <- variogramLine(fit$model[[name]], dist_vector = own$dist)$gamma
    sum(own$np / own$dist^2 * (line - own$gamma)^2) / mean(own$gamma)^2
  }))
  g <- fits[[which.min(sapply(fits, misfit))]]
}
cores <- as.integer(given[4])
shares <- parallel::mclapply(parallel::splitIndices(nrow(targets), cores), function(rows) {
  predict(g, targets[rows, ], debug.level = 0)
}, mc.cores = cores)
writeBin(unlist(lapply(paste0(names[1], c(".pred", ".var")), function(layer) lapply(shares, `[[`, layer))), given[3])
