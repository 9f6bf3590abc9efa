# Runs one case with gstat: Rscript gstat.R CASE FOLDER
suppressMessages({
  library(sp)
  library(gstat)
})
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[2])
stations <- read.csv("stations.csv")
targets <- read.csv("targets.csv")
given <- read.csv("settings.csv")
coordinates(stations) <- ~ x + y
coordinates(targets) <- ~ x + y
model <- vgm(given$psill, "Exp", given$range, given$nugget)

moments <- function(result) cbind(result$var1.pred, sqrt(result$var1.var))
binned <- function(sample) cbind(sample$gamma, sample$np, sample$dist)
seconds <- system.time(answer <- switch(arguments[1],
  everywhere = moments(krige(z ~ 1, stations, targets, model, debug.level = 0)),
  nearby = moments(krige(z ~ 1, stations, targets, model, nmax = given$neighbours, debug.level = 0)),
  left_out = moments(krige.cv(z ~ 1, stations, model, verbose = FALSE, debug.level = 0)),
  variogram = binned(variogram(z ~ 1, stations, width = given$width, cutoff = given$cutoff))
))[["elapsed"]]
cat(seconds, file = "seconds.txt")
write.table(answer, "answer.txt", row.names = FALSE, col.names = FALSE)
