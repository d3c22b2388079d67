# Fit a table of daily cases with EpiNow2's defaults, under the laws of the simulated outbreaks.
# Prints the seconds, and then Rt's median, 2.5% and 97.5% for each day, as CSV.
suppressMessages(library(EpiNow2))
cases <- read.csv(commandArgs(trailingOnly = TRUE)[1])
cases <- data.frame(date = as.Date(cases$date), confirm = cases$cases)
seconds <- system.time(fit <- estimate_infections(
  cases,
  generation_time = gt_opts(Gamma(mean = 5, sd = 2.5, max = 20)),
  delays = delay_opts(LogNormal(mean = 6, sd = 3, max = 30)),
  forecast = forecast_opts(horizon = 0),
  stan = stan_opts(cores = 2, seed = 1),
  CrIs = 0.95,
  verbose = FALSE
))[["elapsed"]]
rt <- fit$summarised[fit$summarised$variable == "R", ]
cat(seconds, "\n")
write.csv(rt[, c("date", "median", "lower_95", "upper_95")], row.names = FALSE)
