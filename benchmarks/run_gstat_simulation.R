# Arguments: points.csv, output, field (z or class), side, cells, neighbours, realizations, nugget,
# partial sill, practical range.
# Writes the realizations as single-precision numbers, from the north-west.
suppressMessages({library(sp); library(gstat)})
arguments <- commandArgs(trailingOnly = TRUE)
names <- c("side", "cells", "neighbors", "count", "nugget", "sill", "range")
given <- as.list(setNames(as.numeric(arguments[-(1:3)]), names))
samples <- read.csv(arguments[1], colClasses = "numeric")
coordinates(samples) <- ~x + y
size <- rep(given$side / given$cells, 2)
grid <- SpatialGrid(GridTopology(size / 2, size, rep(given$cells, 2)))
model <- vgm(given$sill, "Exp", given$range / 3, given$nugget)
if (arguments[3] == "z") {
  result <- krige(z ~ 1, samples, grid, model, beta = 0, nmax = given$neighbors,
                  nsim = given$count, debug.level = 0)
  maps <- as.matrix(result@data)
} else {
  classes <- sort(unique(samples$class))
  setup <- NULL
  for (code in classes) {
    share <- mean(samples$class == code)
    samples$indicator <- as.numeric(samples$class == code)
    indicator_model <- vgm(share * (1 - share), "Exp", given$range / 3)
    setup <- gstat(setup, paste0("class", code), indicator ~ 1, samples, beta = share,
                   nmax = given$neighbors, model = indicator_model, set = list(order = 3))
  }
  result <- predict(setup, grid, nsim = given$count, indicators = TRUE, debug.level = 0)
  maps <- matrix(as.matrix(result@data), ncol = length(classes)) %*% classes
}
writeBin(as.vector(maps), arguments[2], size = 4)
