# Prints the seconds to fit p(t+x), the log-likelihood, and N with its SE.
suppressMessages(library(VGAM))
rows <- read.csv(commandArgs(TRUE)[1], colClasses = c(ch = "character"))
caught <- do.call(rbind, lapply(strsplit(rows$ch, ""), as.integer))
began <- proc.time()[["elapsed"]]
fit <- vglm(caught ~ x, posbernoulli.t, data = rows)
cat(format(c(proc.time()[["elapsed"]] - began, logLik(fit), fit@extra$N.hat, fit@extra$SE.N.hat),
           digits = 12))
