# Prints the seconds, -2 log L, and the SD of the year effects with its standard error.
suppressMessages(library(TMB))
dyn.load(dynlib("year_effects"))
table <- as.matrix(read.csv(commandArgs(TRUE)[1], header = FALSE))
data <- list(cohorts = table[, 1:3], next_seen = table[, -(1:3)])
yearly <- numeric(ncol(data$next_seen) - 2)
start <- list(survival = numeric(4), recapture = numeric(3), by_year = yearly, log_sd = 0, deviations = yearly)
began <- proc.time()[["elapsed"]]
objective <- MakeADFun(data, start, random = "deviations", DLL = "year_effects", silent = TRUE)
best <- nlminb(objective$par, objective$fn, objective$gr, control = list(iter.max = 2000, eval.max = 2000))
log_sd <- summary(sdreport(objective), "fixed")["log_sd", ]
cat(sprintf("%.8f", c(proc.time()[["elapsed"]] - began, 2 * best$objective, exp(log_sd[1]) * c(1, log_sd[2]))), "\n")
