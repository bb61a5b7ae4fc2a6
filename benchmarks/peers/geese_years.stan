// The multistate m-array, with phi by state, psi by state and destination, and p by state with random years.
data {
  int n, n_states, centred;
  array[n, n] matrix[n_states, n_states] next_seen; // By release, then by the interval that ends in the recapture.
  array[n] vector[n_states] never_again;
}
parameters {
  vector<lower=0, upper=1>[n_states] phi;
  array[n_states] simplex[n_states] psi;
  vector[n_states] beta;
  real<lower=0> sigma;
  vector[n] a;
}
model {
  vector[n] year = centred ? a : beta[1] + sigma * a;
  vector[n_states] contrast = append_row(0, beta[2 : n_states]);
  matrix[n_states, n_states] moves;
  array[n] matrix[n_states, n_states] caught, passed;
  vector[n_states] unseen = rep_vector(1, n_states);
  beta ~ normal(0, 1.5);
  sigma ~ normal(0, 1);
  a ~ normal(centred ? beta[1] : 0, centred ? sigma : 1);
  for (s in 1 : n_states) moves[s] = phi[s] * psi[s]';
  for (back in 0 : n - 1) {
    int t = n - back;
    caught[t] = diag_post_multiply(moves, inv_logit(year[t] + contrast));
    passed[t] = moves - caught[t];
    unseen = 1 - phi + passed[t] * unseen;
    target += dot_product(never_again[t], log(unseen));
  }
  for (t in 1 : n) {
    matrix[n_states, n_states] path = caught[t];
    for (back in 0 : t - 1) {
      if (back > 0) path = passed[t - back] * path;
      target += dot_product(to_vector(next_seen[t - back, t]), log(to_vector(path)));
    }
  }
}
generated quantities {
  vector[n_states + 1] compared = append_row(beta, sigma);
}
