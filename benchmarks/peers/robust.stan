// The robust design with phi(.) p(.), random emigration and uniform priors, conditional on the first captures.
data {
  int n, occasions; // The intervals between sessions, and the occasions in each session.
  real survivors, recaptured, missed, captures;
  vector[n] never_again;
  vector[n + 1] caught; // The animals in each session.
}
transformed data {
  real all_caught = sum(caught);
}
parameters {
  real<lower=0, upper=1> phi, leave, p;
}
model {
  real log_miss = log1m(p), p_star = -expm1(occasions * log_miss), seen = (1 - leave) * p_star;
  real at_once = phi * seen, passes = phi - at_once;
  // The chance that an animal released in session t is caught in a later one.
  vector[n] again;
  again[n] = at_once;
  for (back in 1 : n - 1) again[n - back] = fma(passes, again[n - back + 1], at_once);
  target += survivors * log(phi) + recaptured * log(seen) + missed * log1m(seen) + dot_product(never_again, log1m(again));
  target += captures * log(p) + (occasions * all_caught - captures) * log_miss - all_caught * log(p_star);
}
generated quantities {
  // Under the prior 1 / N, the number missed is negative binomial.
  vector[n + 1] N = caught + to_vector(neg_binomial_rng(caught, (1 - p) ^ -occasions - 1));
}
