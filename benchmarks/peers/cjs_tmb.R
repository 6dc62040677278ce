# Prints the seconds to fit with standard errors, the log-likelihood, and survival's slope and SE.
suppressMessages(library(TMB))
dyn.load(dynlib("cjs_tmb"))
rows <- read.csv(commandArgs(TRUE)[1], colClasses = c(ch = "character"))
caught <- do.call(rbind, lapply(strsplit(rows$ch, ""), as.integer))
data <- list(caught = caught, x = rows$x, first = max.col(caught, "first") - 1L,
             last = max.col(caught, "last") - 1L)
began <- proc.time()[["elapsed"]]
zeros <- numeric(ncol(caught) - 1)
model <- MakeADFun(data, list(survival = zeros, capture = zeros, slopes = c(0, 0)),
                   DLL = "cjs_tmb", silent = TRUE)
best <- nlminb(model$par, model$fn, model$gr, control = list(iter.max = 1000, eval.max = 2000))
slope <- summary(sdreport(model))[2 * length(zeros) + 1, ]
cat(format(c(proc.time()[["elapsed"]] - began, -best$objective, slope), digits = 12))
