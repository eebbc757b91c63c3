# Ordinary kriging from the 50 nearest samples, to a north-up grid on the unit square.
# Arguments: the samples, the cells a side, the model as "kind,sill,range,nugget", and the output.
suppressMessages(library(gstat))
arguments <- commandArgs(TRUE)
centres <- (seq_len(as.integer(arguments[2])) - 0.5) / as.integer(arguments[2])
model <- strsplit(arguments[3], ",")[[1]]
numbers <- as.numeric(model[-1])
result <- krige(value ~ 1, ~ x + y, read.csv(arguments[1]), expand.grid(x = centres, y = rev(centres)),
                vgm(numbers[1], model[1], numbers[2], numbers[3]), nmax = 50, debug.level = 0)
writeBin(c(result$var1.pred, result$var1.var), arguments[4])
