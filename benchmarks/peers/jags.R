# Times JAGS on an m-array multinomial or on latent states, with four chains spread over the cores.
# Arguments: model file, m-array or histories (CSV), number of states (0 for histories, -1 for
# histories with rows of zeros for data augmentation; for the robust design, the occasions in a session),
# draws per chain, seed, file for the draws.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(rjags))
counts <- unname(as.matrix(read.csv(arguments[2], header = FALSE)))
n_states <- as.integer(arguments[3])
data <- list(counts = counts, released = rowSums(counts), n = nrow(counts) / n_states)
if (n_states > 1) data <- c(data, list(S = n_states, ones = rep(1, n_states)))
inits <- list()
if (n_states == 0) {
  first <- max.col(counts, "first")
  known <- ifelse(col(counts) >= first & col(counts) <= max.col(counts, "last"), 1, NA)
  data <- list(caught = counts, alive = known, first = first, n = nrow(counts), occasions = ncol(counts))
  inits <- list(alive = ifelse(is.na(known) & col(counts) > first, 0, NA))
}
monitored <- c("phi", "p", if (n_states > 1) "psi", if (n_states == 0) "sd")
if (n_states < 0) {
  is_open <- grepl("open", basename(arguments[1]))
  seen <- rowSums(counts) > 0
  data <- c(list(n = nrow(counts), occasions = ncol(counts), exists = ifelse(seen, 1, NA)),
            if (is_open) list(caught = counts) else list(captures = rowSums(counts)))
  inits <- c(list(share = 0.7, p = 0.4), if (is_open) list(alive = 1 + 0 * counts))
  monitored <- c("N", "p", if (is_open) c("phi", "entry") else "sd")
}
if (grepl("multievent", basename(arguments[1]))) {
  first <- max.col(counts > 0, "first")
  alive <- col(counts) <= max.col(counts > 0, "last")
  known <- ifelse(counts == 1 | counts == 2, counts, NA)
  data <- list(seen = ifelse(counts > 0, counts, 4), state = known, first = first, n = nrow(counts), occasions = ncol(counts))
  inits <- list(state = ifelse(is.na(known) & col(counts) >= first, ifelse(alive, 1, 3), NA))
  monitored <- c("phi", "p", "psi", "delta", "pi")
}
if (grepl("robust", basename(arguments[1]))) {
  first <- max.col(counts > 0, "first")
  later <- col(counts) > first
  known <- ifelse(col(counts) >= first & col(counts) <= max.col(counts > 0, "last"), 1, NA)
  data <- list(captures = counts, alive = known, present = ifelse(later & counts > 0, 1, NA), first = first,
               n = nrow(counts), sessions = ncol(counts), occasions = n_states)
  inits <- list(alive = ifelse(is.na(known) & later, 0, NA), present = ifelse(later & counts == 0, 0, NA))
  monitored <- c("phi", "p", "leave")
}

chain <- function(number) {
  seed <- list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = 10 * as.integer(arguments[5]) + number)
  model <- jags.model(arguments[1], data, c(inits, seed), n.adapt = 500, quiet = TRUE)
  as.matrix(coda.samples(model, monitored, as.integer(arguments[4]), progress.bar = "none"))
}

start <- Sys.time()
draws <- parallel::mclapply(1:4, chain, mc.cores = parallel::detectCores())
seconds <- as.numeric(Sys.time() - start, units = "secs")
write.csv(do.call(rbind, draws), arguments[6], row.names = FALSE)
cat(sprintf('{"seconds": %.6f}\n', seconds))
