# Writes gstat_volume.csv beside it: gstat's ordinary kriging in three dimensions of gstat_volume_samples.csv, which is
# made up.
suppressMessages({library(sp); library(gstat)})
set.seed(1)
holes <- data.frame(x = runif(14, 0, 500), y = runif(14, 0, 400), lean = runif(14, -0.6, 0.6))[rep(1:14, each = 12), ]
depth <- rep(1:12, 14) * 2 - runif(168)
samples <- round(data.frame(x = holes$x + holes$lean * depth, y = holes$y, z = -depth, value = sin(depth / 3 + holes$x / 200) + rnorm(168, 0, 0.3)), 4)
write.csv(samples, "gstat_volume_samples.csv", row.names = FALSE, quote = FALSE)
figures <- round(data.frame(x = runif(40, 0, 500), y = runif(40, 0, 400), z = runif(40, -26, 0)), 4)
targets <- SpatialPoints(figures)
coordinates(samples) <- ~x + y + z
record <- function(name, formula, model, ...) {
  figures[paste0(name, c("", "_variance"))] <<- krige(formula, samples, targets, model, debug.level = 0, ...)@data
}
flat <- vgm(0.5, "Sph", 400, 0.1, anis = c(30, 0, 0, 0.5, 0.02))
record("flat", value ~ 1, flat)
record("local", value ~ 1, vgm(0.5, "Exp", 100, 0.1), nmax = 20)
record("trend", value ~ pmin(pmax(z, min(samples$z)), max(samples$z)), flat)
write.csv(signif(figures, 12), "gstat_volume.csv", row.names = FALSE, quote = FALSE)
