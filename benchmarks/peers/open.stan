// Jolly-Seber with phi(.) p(.) entry(t) and uniform priors. Under the prior 1 / N the superpopulation is summed out,
// which leaves the likelihood that is conditional on being caught.
data {
  int n;
  real survivors, recaptured, missed;
  vector[n] never_again;
  vector[n + 1] first_caught;
}
transformed data {
  real all_caught = sum(first_caught);
}
parameters {
  real<lower=0, upper=1> phi, p;
  simplex[n + 1] entry; // The first share is there at the start.
}
model {
  real at_once = phi * p, passes = phi - at_once;
  // The chances that an animal released at t is caught again, and that any animal is alive and unmarked at t.
  vector[n] again;
  vector[n + 1] unmarked;
  again[n] = at_once;
  unmarked[1] = entry[1];
  for (back in 1 : n - 1) again[n - back] = fma(passes, again[n - back + 1], at_once);
  for (t in 1 : n) unmarked[t + 1] = fma(passes, unmarked[t], entry[t + 1]);
  target += survivors * log(phi) + recaptured * log(p) + missed * log1m(p) + dot_product(never_again, log1m(again));
  target += dot_product(first_caught, log(unmarked)) - all_caught * log(sum(unmarked));
}
generated quantities {
  real N_super;
  {
    real unmarked = 0, p_star = 0;
    for (t in 1 : n + 1) {
      unmarked = unmarked * phi * (1 - p) + entry[t];
      p_star += unmarked * p;
    }
    N_super = all_caught + neg_binomial_rng(all_caught, p_star / (1 - p_star));
  }
}
