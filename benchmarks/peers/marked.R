# Times marked on one workload. Arguments: workload, histories (CSV), repeats, folder of compiled templates.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(marked))
histories <- read.csv(arguments[2], colClasses = c(ch = "character"))
setwd(arguments[4])

fit <- function() {
  if (arguments[1] == "jolly_seber") {
    processed <- process.data(histories, model = "JS")
    parameters <- lapply(list(Phi = ~1, p = ~1, pent = ~time, N = ~1), function(formula) list(formula = formula))
    return(crm(processed, make.design.data(processed), model.parameters = parameters, hessian = TRUE))
  }
  if (arguments[1] == "multievent") {
    processed <- process.data(histories, model = "hmmuMSCJS", strata.labels = c("A", "B"))
    formulas <- list(S = ~ -1 + stratum, p = ~ -1 + stratum, delta = ~ -1 + stratum, Psi = ~ -1 + stratum:tostratum)
    parameters <- lapply(formulas, function(formula) list(formula = formula))
    return(crm(processed, make.design.data(processed), model.parameters = parameters, hessian = TRUE))
  }
  if (arguments[1] == "geese") {
    processed <- process.data(histories, model = "MSCJS", strata.labels = c("1", "2", "3"))
    formulas <- list(S = ~ -1 + stratum, p = ~ -1 + stratum:time, Psi = ~ -1 + stratum:tostratum)
  } else {
    processed <- process.data(histories, model = "CJS")
    formulas <- list(Phi = if (arguments[1] == "mass") ~mass else ~time, p = ~time)
  }
  parameters <- lapply(formulas, function(formula) list(formula = formula))
  crm(processed, make.design.data(processed), model.parameters = parameters,
      use.tmb = TRUE, hessian = TRUE, clean = FALSE)
}

timed <- function(...) {
  start <- Sys.time()
  capture.output(model <- suppressWarnings(suppressMessages(fit())))
  c(as.numeric(Sys.time() - start, units = "secs"), model$results$neg2lnl, unlist(model$results$beta))
}

runs <- sapply(0:as.integer(arguments[3]), timed)[, -1, drop = FALSE]
cat(sprintf('{"seconds": %.6f, "neg2lnl": %.6f, "beta": [%s]}\n', median(runs[1, ]), runs[2, 1], toString(runs[-(1:2), 1])))
