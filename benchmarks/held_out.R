# Writes NAME.train (x, y, value) and NAME.test (x, y, value, gstat's estimate) into the folder given.
# gstat takes the spherical, exponential or Matern model that fits its default classes best.
suppressMessages({library(sp); library(gstat)})
folder <- commandArgs(trailingOnly = TRUE)[1]

compare <- function(name, train, test, columns) {
  tables <- lapply(list(train, test), function(table) setNames(as.data.frame(table)[columns], c("x", "y", "z")))
  classes <- variogram(z ~ 1, ~x + y, tables[[1]])
  model <- suppressWarnings(fit.variogram(classes, vgm(c("Sph", "Exp", "Mat")), fit.kappa = TRUE))
  tables[[2]]$gstat <- krige(z ~ 1, ~x + y, tables[[1]], tables[[2]], model, debug.level = 0)$var1.pred
  paths <- file.path(folder, paste0(name, c(".train", ".test")))
  for (i in 1:2) write.table(tables[[i]], paths[i], row.names = FALSE, col.names = FALSE)
}

data(jura); data(sic97); data(sic2004); data(walker)
for (metal in c("Cd", "Co", "Cr", "Cu", "Ni", "Pb", "Zn")) {
  compare(paste("Jura", metal), prediction.dat, validation.dat, c("Xloc", "Yloc", metal))
}
compare("SIC97 rainfall", sic_obs, sic_full[!sic_full$ID %in% sic_obs$ID, ], c("X", "Y", "rainfall"))
compare("SIC2004 radiation", sic.val, sic.test, c("x", "y", "dayx"))
compare("Walker Lake", walker, as.data.frame(walker.exh)[seq(1, 78000, by = 17), ], c("X", "Y", "V"))
