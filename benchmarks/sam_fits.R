# Fit one stock by SAM, and print the CPU seconds of sam.fit. The argument is a folder that has a model.cfg.
suppressMessages(library(stockassessment))
setwd(commandArgs(TRUE)[1])
catch <- read.ices("cn.dat")
landed <- if (file.exists("lf.dat")) read.ices("lf.dat") else read.ices("ln.dat") / catch
data <- setup.sam.data(
  surveys = read.ices("survey.dat"), residual.fleets = catch, land.frac = landed,
  prop.mature = read.ices("mo.dat"), natural.mortality = read.ices("nm.dat"),
  stock.mean.weight = read.ices("sw.dat"), catch.mean.weight = read.ices("cw.dat"),
  dis.mean.weight = read.ices("dw.dat"), land.mean.weight = read.ices("lw.dat"),
  prop.f = read.ices("pf.dat"), prop.m = read.ices("pm.dat")
)
conf <- loadConf(data, "model.cfg", patch = TRUE)
seconds <- system.time(capture.output(fit <- sam.fit(data, conf, defpar(data, conf), silent = TRUE)))
cat(seconds[["user.self"]] + seconds[["sys.self"]], fit$opt$objective, "\n")
