# Arguments: points.csv, output, side, cells, neighbours, nugget, partial sill, practical range.
# Writes the estimates and then the variances as doubles, from the north-west.
suppressMessages({library(sp); library(gstat)})
arguments <- commandArgs(trailingOnly = TRUE)
given <- as.list(setNames(as.numeric(arguments[-(1:2)]), c("side", "cells", "neighbors", "nugget", "sill", "range")))
samples <- read.csv(arguments[1], colClasses = "numeric")
coordinates(samples) <- ~x + y
size <- rep(given$side / given$cells, 2)
grid <- SpatialGrid(GridTopology(size / 2, size, rep(given$cells, 2)))
model <- vgm(given$sill, "Exp", given$range / 3, given$nugget)
result <- krige(z ~ 1, samples, grid, model, nmax = if (given$neighbors) given$neighbors else Inf, debug.level = 0)
writeBin(c(result$var1.pred, result$var1.var), arguments[2])
