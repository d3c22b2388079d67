# Fit a table of known times with EpiILM's adaptive sampler. Prints the least ESS per second.
suppressMessages(library(EpiILM))
hosts <- read.csv(commandArgs(trailingOnly = TRUE)[1])
outbreak <- as.epidata(
  type = "SIR", n = nrow(hosts), x = hosts$x, y = hosts$y,
  inftime = hosts$infected, infperiod = hosts$removed - hosts$infected
)
set.seed(1)
seconds <- system.time(invisible(capture.output(fit <- epimcmc(
  outbreak, tmax = max(hosts$removed), niter = 5000, adapt = TRUE, acc.rate = 0.3,
  sus.par.ini = 0.3, pro.sus.var = 0.01, prior.sus.dist = "uniform", prior.sus.par = c(0, 100),
  beta.ini = 3, pro.beta.var = 0.01, prior.beta.dist = "uniform", prior.beta.par = c(0, 100)
))))[["elapsed"]]
cat(min(coda::effectiveSize(as.matrix(fit$Estimates)[-(1:500), 1:2])) / seconds, "\n")
