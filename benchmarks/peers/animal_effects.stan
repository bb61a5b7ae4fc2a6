// CJS with phi(1 | animal) p(.), in which each animal's effect is sampled and its states are summed out.
data {
  int n_animals;
  vector[n_animals] lived, left; // The intervals between an animal's first and last captures, and after the last.
  real recaptured, missed;
}
parameters {
  real intercept;
  real<lower=0> sigma;
  real<lower=0, upper=1> p;
  vector[n_animals] z;
}
model {
  vector[n_animals] phi = inv_logit(intercept + sigma * z);
  vector[n_animals] log_phi = log(phi), caught = p * phi;
  // The chance of being caught again is a geometric series.
  vector[n_animals] again = caught .* (1 - exp(left .* (log_phi + log1m(p)))) ./ (1 - phi + caught);
  intercept ~ logistic(0, 1);
  sigma ~ std_normal();
  z ~ std_normal();
  target += dot_product(lived, log_phi) + sum(log1m(again)) + recaptured * log(p) + missed * log1m(p);
}
