# Writes gstat_cokriging.csv beside it: gstat's results for ln(Cd) in the Jura data, with ln(Ni) and ln(Zn) as
# secondaries and the model of coregionalization_version_1.json.
suppressMessages({library(sp); library(gstat)})
jura <- read.csv("../../processing_provider/samples/jura.csv")
names <- c("Cd", "Ni", "Zn")
primary <- jura[!is.na(jura$Cd), ]
# Twenty sites with secondaries, and twenty places with nothing.
sites <- jura[is.na(jura$Cd), ][1:20, ]
targets <- rbind(sites[c("x", "y")], transform(sites[c("x", "y")], x = x + 37.25, y = y - 61.5))
sills <- lapply(list(
  c(0.06, -0.005, 0.01, -0.005, 0.02, 0.002, 0.01, 0.002, 0.01),
  c(0.25, 0.05, 0.08, 0.05, 0.07, 0.03, 0.08, 0.03, 0.06),
  c(0.29, 0.27, 0.15, 0.27, 0.33, 0.17, 0.15, 0.17, 0.13)
), matrix, 3)
model <- function(a, b) {
  vgm(sills[[3]][a, b], "Exp", 1000, anis = c(45, 0.5), add.to = vgm(sills[[2]][a, b], "Sph", 200, sills[[1]][a, b]))
}
spatial <- function(table) SpatialPointsDataFrame(table[c("x", "y")], table)

joint <- function(tables = list(primary, jura, jura), means = NULL, ...) {
  g <- NULL
  for (a in seq_along(tables)) {
    formula <- as.formula(sprintf("log(%s) ~ 1", names[a]))
    g <- gstat(g, names[a], formula, spatial(tables[[a]]), model = model(a, a), beta = means[a], ...)
    for (b in seq_len(a - 1)) g <- gstat(g, names[c(b, a)], model = model(a, b))
  }
  g
}
estimate <- function(g, at = targets, ...) predict(g, spatial(at), debug.level = 0, ...)@data[1:2]
figures <- targets
record <- function(name, result) figures[paste0(name, c("", "_variance"))] <<- result

record("ordinary", estimate(joint()))
record("simple", estimate(joint(means = c(0.1, mean(log(jura$Ni)), mean(log(jura$Zn))))))
record("local", estimate(joint(nmax = 16)))
record("block", estimate(joint(), block = c(20, 20)))
record("apart", estimate(joint(list(primary, jura[is.na(jura$Cd), ]))))
# Nickel at the samples of cadmium, and at the one target.
record("collocated", do.call(rbind, lapply(1:40, function(n) {
  here <- transform(sites[(n - 1) %% 20 + 1, ], x = targets$x[n], y = targets$y[n])
  estimate(joint(list(primary, rbind(primary, here))), targets[n, ])
})))
# The first 40 samples, left out with and without their secondaries.
for (whole in c(TRUE, FALSE)) record(if (whole) "left_out" else "left_out_alone", do.call(rbind, lapply(1:40, function(n) {
  others <- if (whole) jura[-n, ] else jura
  estimate(joint(list(primary[-n, ], others, others)), primary[n, ])
})))
write.csv(signif(figures, 12), "gstat_cokriging.csv", row.names = FALSE, quote = FALSE)
