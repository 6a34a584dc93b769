# Arguments: primary.csv, secondary.csv, output, side, cells, neighbours, practical range, and then
# the nuggets and the partial sills, each as primary, cross, secondary. Writes as run_gstat.R does.
suppressMessages({library(sp); library(gstat)})
arguments <- commandArgs(trailingOnly = TRUE)
names <- c("side", "cells", "neighbors", "range")
given <- as.list(setNames(as.numeric(arguments[4:7]), names))
sills <- matrix(as.numeric(arguments[8:13]), 3)
model <- function(term) vgm(sills[term, 2], "Exp", given$range / 3, sills[term, 1])
read <- function(path) {
  samples <- read.csv(path, colClasses = "numeric")
  coordinates(samples) <- ~x + y
  samples
}
joint <- gstat(NULL, "a", z ~ 1, read(arguments[1]), model = model(1), nmax = given$neighbors)
joint <- gstat(joint, "b", z ~ 1, read(arguments[2]), model = model(3), nmax = given$neighbors)
joint <- gstat(joint, c("a", "b"), model = model(2))
size <- rep(given$side / given$cells, 2)
grid <- SpatialGrid(GridTopology(size / 2, size, rep(given$cells, 2)))
result <- predict(joint, grid, debug.level = 0)
writeBin(c(result$a.pred, result$a.var), arguments[3])
