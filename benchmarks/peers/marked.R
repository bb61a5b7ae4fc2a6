# Times marked on one workload. Arguments: workload, histories (CSV), repeats, folder of compiled templates.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(marked))
histories <- read.csv(arguments[2], colClasses = c(ch = "character"))
setwd(arguments[4])

fit_set <- function() {
  histories$sex <- factor(histories$sex)
  processed <- process.data(histories, model = "CJS", groups = "sex")
  design <- make.design.data(processed)
  grid <- expand.grid(
    p = c("1", "sex", "time", "sex + time"),
    Phi = c("1", "sex", "time", "Time", "sex + time", "sex * time", "sex + Time", "sex * Time"),
    stringsAsFactors = FALSE
  )
  results <- lapply(seq_len(nrow(grid)), function(k) {
    parameters <- lapply(grid[k, ], function(text) list(formula = as.formula(paste("~", text))))
    crm(processed, design, model.parameters = parameters, use.tmb = TRUE, hessian = TRUE, clean = FALSE)$results
  })
  grid$neg2lnl <- sapply(results, `[[`, "neg2lnl")
  grid$AIC <- sapply(results, `[[`, "AIC")
  print(grid[order(grid$AIC), ])
  list(results = list(neg2lnl = grid$neg2lnl))
}

fit <- function() {
  if (arguments[1] == "set") return(fit_set())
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
  list(seconds = as.numeric(Sys.time() - start, units = "secs"), results = model$results)
}

# A quick job is run first to load its code, and then for 2 seconds at least.
# A slow one is run 3 times, so that the median leaves that out.
first <- timed()
runs <- if (first$seconds < 2) lapply(seq_len(max(as.integer(arguments[3]), 2 / timed()$seconds)), timed) else
  c(list(first), lapply(seq_len(min(as.integer(arguments[3]), 3) - 1), timed))
cat(sprintf('{"seconds": %.6f, "neg2lnl": [%s], "beta": [%s]}\n', median(sapply(runs, `[[`, "seconds")),
            toString(first$results$neg2lnl), toString(unlist(first$results$beta))))
