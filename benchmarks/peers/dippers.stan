// CJS with phi(.) p(t) and uniform priors, on the counts that an m-array reduces to.
data {
  int n;
  real survivors;
  vector[n] recaptured, missed, never_again;
}
parameters {
  real<lower=0, upper=1> phi;
  vector<lower=0, upper=1>[n] p;
}
model {
  // The chance that an animal released at t is caught again.
  vector[n] again;
  again[n] = phi * p[n];
  for (back in 1 : n - 1) {
    int t = n - back;
    again[t] = phi * fma(1 - p[t], again[t + 1], p[t]);
  }
  target += survivors * log(phi) + dot_product(recaptured, log(p));
  target += dot_product(missed, log1m(p)) + dot_product(never_again, log1m(again));
}
