# Rscript given.R SAMPLES TARGETS OUT CORES MODEL NMAX [BLOCK]
# Ordinary kriging, with the targets shared among the cores. MODEL is R code, which may use `samples`.
# BLOCK is a size along x, y and z, and a block has 4×4×4 nodes.
suppressMessages(library(gstat))
given <- commandArgs(TRUE)
samples <- read.csv(given[1])
targets <- read.csv(given[2])
place <- reformulate(names(targets))
model <- eval(parse(text = given[5]))
sizes <- as.numeric(given[-(1:6)])
nodes <- lapply(setNames(sizes, names(targets)[seq_along(sizes)]), function(size) size * c(-3, -1, 1, 3) / 8)
cores <- as.integer(given[4])
shares <- parallel::mclapply(parallel::splitIndices(nrow(targets), cores), function(rows) {
  krige(value ~ 1, place, samples, targets[rows, ], model, nmax = as.numeric(given[6]),
        block = if (length(sizes)) expand.grid(nodes) else numeric(0), debug.level = 0)
}, mc.cores = cores)
writeBin(unlist(lapply(c("var1.pred", "var1.var"), function(layer) lapply(shares, `[[`, layer))), given[3])
