# Arguments: points.csv, output, side, cells, neighbours, nugget, partial sill, practical range.
# Writes the estimates and then the variances as doubles, from the north-west.
suppressMessages({library(sp); library(gstat)})
arguments <- commandArgs(trailingOnly = TRUE)
names <- c("side", "cells", "neighbors", "nugget", "sill", "range")
given <- as.list(setNames(as.numeric(arguments[-(1:2)]), names))
samples <- read.csv(arguments[1], colClasses = "numeric")
coordinates(samples) <- ~x + y
size <- rep(given$side / given$cells, 2)
grid <- SpatialGrid(GridTopology(size / 2, size, rep(given$cells, 2)))
model <- vgm(given$sill, "Exp", given$range / 3, given$nugget)
neighbors <- if (given$neighbors) given$neighbors else Inf
result <- krige(z ~ 1, samples, grid, model, nmax = neighbors, debug.level = 0)
writeBin(c(result$var1.pred, result$var1.var), arguments[2])
