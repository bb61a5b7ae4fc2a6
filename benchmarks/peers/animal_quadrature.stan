// CJS with phi(1 | animal) p(.), in which the effects are integrated out by quadrature, and so the animals are pooled.
data {
  int n_nodes, n_kinds;
  vector[n_nodes] nodes, weights;
  // Animals of a kind have the same numbers of intervals between their first and last captures, and after the last.
  array[n_kinds] int lived, left;
  vector[n_kinds] counts;
  real recaptured, missed;
}
transformed data {
  int n_lived = max(lived) + 1, n_left = max(left) + 1;
  vector[n_lived] powers = linspaced_vector(n_lived, 0, n_lived - 1);
  matrix[n_lived, n_nodes] log_weights = rep_matrix(log(weights)', n_lived);
  array[n_kinds] int place;
  for (k in 1 : n_kinds) place[k] = left[k] * n_lived + lived[k] + 1;
}
parameters {
  real intercept;
  real<lower=0> sigma;
  real<lower=0, upper=1> p;
}
model {
  vector[n_nodes] phi = inv_logit(intercept + sigma * nodes);
  vector[n_nodes] dies = 1 - phi, passes = (1 - p) * phi;
  matrix[n_nodes, n_left] unseen;
  unseen[ : , 1] = ones_vector(n_nodes);
  for (k in 2 : n_left) unseen[ : , k] = fma(passes, unseen[ : , k - 1], dies);
  matrix[n_lived, n_left] chances = exp(log_weights + powers * log(phi)') * unseen;
  intercept ~ logistic(0, 1);
  sigma ~ std_normal();
  target += dot_product(counts, log(to_vector(chances)[place])) + recaptured * log(p) + missed * log1m(p);
}
