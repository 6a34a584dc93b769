# Arguments: points.csv, output, side, cells, layers, neighbours, nugget, partial sill, practical
# range, vertical range. Layers are 1 thick, from 0 down.
# Writes the estimates and then the variances as doubles, from the north-west at the top.
suppressMessages({library(sp); library(gstat)})
arguments <- commandArgs(trailingOnly = TRUE)
names <- c("side", "cells", "layers", "neighbors", "nugget", "sill", "range", "vertical")
given <- as.list(setNames(as.numeric(arguments[-(1:2)]), names))
# gstat's search knows no anisotropy, so the elevations are stretched until there is none.
stretch <- given$range / given$vertical
samples <- transform(read.csv(arguments[1], colClasses = "numeric"), level = elevation * stretch)
coordinates(samples) <- ~x + y + level
centres <- (seq_len(given$cells) - 0.5) * given$side / given$cells
levels <- (0.5 - seq_len(given$layers)) * stretch
cells <- SpatialPoints(expand.grid(x = centres, y = rev(centres), level = levels))
model <- vgm(given$sill, "Exp", given$range / 3, given$nugget)
result <- krige(z ~ 1, samples, cells, model, nmax = given$neighbors, debug.level = 0)
writeBin(c(result$var1.pred, result$var1.var), arguments[2])
