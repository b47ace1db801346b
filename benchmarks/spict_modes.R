# SPiCT's CPU time for each stock's mode and standard errors: Rscript spict_modes.R DATA.csv OUT.csv STEP
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(spict))

timed <- function(rows) {
  seen <- rows[!is.na(rows$index), ]
  input <- list(
    obsC = rows$catch, timeC = rows$year, obsI = seen$index, timeI = seen$year,
    dteuler = as.numeric(arguments[3]),
    priors = list(logn = c(log(2), 0.3, 1), logr = c(log(0.25), 0.7, 1), logbkfrac = c(log(0.8), 0.5, 1))
  )
  seconds <- system.time(capture.output(fit <- try(suppressWarnings(fit.spict(input)), silent = TRUE)))
  converged <- !inherits(fit, "try-error") && fit$opt$convergence == 0 && all(is.finite(fit$sd))
  data.frame(seconds = seconds[["user.self"]] + seconds[["sys.self"]], converged = converged)
}

stocks <- read.csv(arguments[1])
write.csv(do.call(rbind, lapply(split(stocks, stocks$stock), timed)), arguments[2])
