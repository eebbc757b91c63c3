# gstat's automatic fit: fit.variogram picks among four models, then global ordinary kriging.
# Arguments: pairs of a training table and a test table. The answer is written beside the test table.
suppressMessages(library(gstat))
files <- matrix(commandArgs(TRUE), 2)
for (k in seq_len(ncol(files))) {
  train <- read.csv(files[1, k])
  test <- read.csv(files[2, k])
  answer <- tryCatch({
    model <- suppressWarnings(fit.variogram(variogram(value ~ 1, ~ x + y, train), vgm(NA, c("Sph", "Exp", "Gau", "Mat"), NA, NA)))
    krige(value ~ 1, ~ x + y, train, test, model, debug.level = 0)[c("var1.pred", "var1.var")]
  }, error = function(e) data.frame(var1.pred = rep(NA, nrow(test)), var1.var = NA))
  write.csv(answer, paste0(files[2, k], ".gstat"), row.names = FALSE)
}
