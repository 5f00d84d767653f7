# Usage: Rscript refits.R PROGRAM.cpp DATA.json RESULT.json
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(TMB))
data <- jsonlite::fromJSON(arguments[2])
file.copy(arguments[1], "refits.cpp")
compiling <- system.time(compile("refits.cpp"))
dyn.load(dynlib("refits"))
model <- MakeADFun(
  c(data[c("catches", "released", "release", "M")], list(returns = data$returns * 1, reporting = 0.7)),
  list(log_natural = log(0.2), log_population = log(2e6)), DLL = "refits", silent = TRUE
)
start <- nlminb(model$par, model$fn, model$gr)$par
refitting <- system.time(estimates <- sapply(seq_along(data$rates), function(replicate) {
  model$env$data$returns <- data$replicates[replicate, , ] * 1
  model$env$data$reporting <- data$rates[replicate]
  exp(nlminb(start, model$fn, model$gr)$par)
}))
jsonlite::write_json(
  list(compile = compiling[["elapsed"]], seconds = refitting[["elapsed"]], estimates = estimates),
  arguments[3], digits = NA, auto_unbox = TRUE
)
