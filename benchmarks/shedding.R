# Usage: Rscript shedding.R PROGRAM.stan DATA.json RESULT.json
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(rstan))
data <- jsonlite::fromJSON(arguments[2])
model <- stan_model(arguments[1], boost_lib = "/usr/include")
start <- function() list(immediate_shedding = 0.02, shedding_rate = 0.03)
runs <- lapply(data$seeds, function(seed) {
  time <- system.time(fit <- sampling(
    model, data, chains = 4, cores = parallel::detectCores(), warmup = data$tune,
    iter = data$tune + data$draws, seed = seed, init = start, refresh = 0,
    control = list(adapt_delta = 0.9)
  ))
  list(
    seconds = time[["elapsed"]], divergences = get_num_divergent(fit),
    draws = lapply(setNames(nm = data$quantities), function(name) t(as.array(fit)[, , name]))
  )
})
jsonlite::write_json(list(runs = runs), arguments[3], digits = NA, auto_unbox = TRUE)
