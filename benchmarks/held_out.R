# Writes NAME.train (x, y, value) and NAME.test (x, y, value, gstat's estimate) into a given folder.
# gstat takes the spherical, exponential or Matern model that fits its default classes best.
suppressMessages({library(sp); library(gstat)})
folder <- commandArgs(trailingOnly = TRUE)[1]

compare <- function(name, train, test, columns) {
  as_xyz <- function(table) setNames(as.data.frame(table)[columns], c("x", "y", "z"))
  train <- as_xyz(train)
  test <- as_xyz(test)
  classes <- variogram(z ~ 1, ~x + y, train)
  model <- suppressWarnings(fit.variogram(classes, vgm(c("Sph", "Exp", "Mat")), fit.kappa = TRUE))
  test$gstat <- krige(z ~ 1, ~x + y, train, test, model, debug.level = 0)$var1.pred
  path <- file.path(folder, name)
  write.table(train, paste0(path, ".train"), row.names = FALSE, col.names = FALSE)
  write.table(test, paste0(path, ".test"), row.names = FALSE, col.names = FALSE)
}

data(jura); data(sic97); data(sic2004); data(walker)
for (metal in c("Cd", "Co", "Cr", "Cu", "Ni", "Pb", "Zn")) {
  compare(paste("Jura", metal), prediction.dat, validation.dat, c("Xloc", "Yloc", metal))
}
unobserved <- sic_full[!sic_full$ID %in% sic_obs$ID, ]
compare("SIC97 rainfall", sic_obs, unobserved, c("X", "Y", "rainfall"))
compare("SIC2004 radiation", sic.val, sic.test, c("x", "y", "dayx"))
thinned <- as.data.frame(walker.exh)[seq(1, 78000, by = 17), ]
compare("Walker Lake", walker, thinned, c("X", "Y", "V"))
