# Fit a table of removals with EpiILMCT, with a gamma period of shape 4. Prints the least ESS per second.
suppressMessages(library(EpiILMCT))
hosts <- read.csv(commandArgs(trailingOnly = TRUE)[1])
ill <- !is.na(hosts$removed)
# It needs a possible start, so each case begins just after the first.
infected <- ifelse(is.na(hosts$infected), pmin(hosts$removed / 2, rank(hosts$removed) / 100), 0)
outbreak <- as.epidat(
  type = "SIR", kerneltype = "distance", id.individual = hosts$id,
  inf.time = ifelse(ill, infected, 0), rem.time = ifelse(ill, hosts$removed, 0),
  location = cbind(hosts$x, hosts$y)
)
set.seed(1)
seconds <- system.time(invisible(capture.output(fit <- epictmcmc(
  outbreak, distancekernel = "powerlaw", datatype = "known removal", nsim = 3000,
  control.sus = list(list(0.12, c("uniform", 0, 100, 0.04)), rep(1, nrow(hosts))),
  kernel.par = list(2.4, c("uniform", 0, 100, 0.4)), delta = list(4, 1.5, c(1, 1e-4))
))))[["elapsed"]]
draws <- as.matrix(fit$parameter.samples)[-(1:500), ]
cat(min(coda::effectiveSize(draws)) / seconds, "\n")
