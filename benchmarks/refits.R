# Usage: Rscript refits.R LIBRARY DATA.json RESULT.json
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(TMB))
data <- jsonlite::fromJSON(arguments[2])
dyn.load(dynlib(arguments[1]))
taped <- function(centre, spread) MakeADFun(
  c(data[c("catches", "released", "release", "mixing_periods")],
    list(replicate = data$observed * 1, centre = centre, spread = spread)),
  list(standard = c(0, 0)), DLL = "refits", silent = TRUE
)
first <- taped(log(c(0.2, 2e6)), diag(2))
best <- nlminb(first$par, first$fn, first$gr, first$he)$par
centre <- log(c(0.2, 2e6)) + unname(best)
spread <- solve(chol(first$he(best)))
model <- taped(centre, spread)
time <- system.time(refits <- lapply(seq_len(nrow(data$replicates)), function(row) {
  model$env$data$replicate <- data$replicates[row, ]
  nlminb(c(0, 0), model$fn, model$gr)
}))
jsonlite::write_json(list(
  seconds = time[["elapsed"]],
  estimate = exp(centre),
  failed = sum(sapply(refits, `[[`, "convergence") != 0),
  refits = t(exp(centre + spread %*% sapply(refits, `[[`, "par")))
), arguments[3], digits = NA, auto_unbox = TRUE)
