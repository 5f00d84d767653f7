# Usage: Rscript skipjack.R PROGRAM.stan DATA.json RESULT.json
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(rstan))
data <- jsonlite::fromJSON(arguments[2])
compile <- system.time(model <- stan_model(arguments[1], boost_lib = "/usr/include"))
start <- function() list(
  immediate_shedding = 0.03, shedding_rate = 0.005, logit_mean = 0.5, logit_sd = 1,
  location_z = rnorm(data$L, 0, 0.3), other_rate = 0.75, mortality_logit = -2.6,
  log_natural = log(0.18), log_population = log(1.7e6), cohort_sd = 0.4, shape = 5,
  cohort_z = rnorm(data$I, 0, 0.3)
)
set.seed(1)
runs <- lapply(data$seeds, function(seed) {
  time <- system.time(fit <- sampling(
    model, data, chains = 4, cores = parallel::detectCores(), iter = 2000, seed = seed,
    init = start, refresh = 0, control = list(adapt_delta = 0.9)
  ))
  list(
    seconds = time[["elapsed"]], divergences = get_num_divergent(fit),
    draws = lapply(setNames(nm = data$quantities), function(name) t(as.array(fit)[, , name]))
  )
})
jsonlite::write_json(
  list(compile = compile[["elapsed"]], runs = runs), arguments[3], digits = NA, auto_unbox = TRUE
)
