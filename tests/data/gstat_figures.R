# Writes the gstat_*.csv files beside it: gstat's results for ln(zinc) in the Meuse data.
# gstat's range is a scale: the practical range / 3 if exponential, / sqrt(3) if Gaussian.
suppressMessages({library(sp); library(gstat)})
data(meuse); data(meuse.grid)
targets <- meuse.grid[seq(1, nrow(meuse.grid), by = 60), c("x", "y", "dist")]
targets$x <- targets$x + 0.25  # no two samples are then equally far from a target
figures <- targets
coordinates(meuse) <- ~x + y; coordinates(targets) <- ~x + y
save <- function(table, name) write.csv(signif(table, 12), name, row.names = FALSE, quote = FALSE, na = "")

spherical <- vgm(0.59, "Sph", 900, 0.05)
record <- function(name, formula = log(zinc) ~ 1, model = spherical, ...) {
  result <- krige(formula, meuse, targets, model, debug.level = 0, ...)
  figures[paste0(name, c("", "_variance"))] <<- result@data[c("var1.pred", "var1.var")]
}
record("ordinary")
record("simple", beta = 5.9)
record("universal", log(zinc) ~ x + y)
record("quadratic", degree = 2)
record("drift", log(zinc) ~ dist)
record("local", nmax = 16)
record("local_drift", log(zinc) ~ dist, nmax = 24)
record("radius", maxdist = 200)
record("block", block = c(40, 60))
record("gaussian", model = vgm(0.59, "Gau", 900 / sqrt(3), 0.05))
record("linear", model = vgm(0.59 / 900, "Lin", 0, 0.05))
matern_scale <- uniroot(function(t) t * besselK(t, 1) - exp(-3), c(1, 10), tol = 1e-14)$root
record("matern", model = vgm(0.59, "Mat", 900 / matern_scale, 0.05, kappa = 1))
record("nested", model = vgm(0.3, "Exp", 500, 0.05, anis = c(40, 0.4), add.to = vgm(0.2, "Sph", 300)))
record("zonal", model = vgm(0.2, "Sph", 1e11, anis = c(40, 700 / 1e11), add.to = spherical))
save(figures, "gstat_kriging.csv")

classes <- function(...) variogram(log(zinc) ~ 1, meuse, cutoff = 1500, width = 100, ...)[c("np", "dist", "gamma", "dir.hor")]
save(rbind(transform(classes(), dir.hor = -1), classes(alpha = c(0, 45, 90, 135))), "gstat_variogram.csv")

fits <- sapply(c(7, 6), function(method) {
  fit <- fit.variogram(variogram(log(zinc) ~ 1, meuse), spherical, fit.method = method)
  c(nugget = fit$psill[1], partial_sill = fit$psill[2], range = fit$range[2])
})
save(as.data.frame(t(fits)), "gstat_fits.csv")
