// The multistate m-array, with phi by state, p by state and time, psi by state and destination, and uniform priors.
// All the earlier releases move together, so an interval takes one product of matrices.
data {
  int n, n_states;
  array[n, n] matrix[n_states, n_states] next_seen; // By release, then by the interval that ends in the recapture.
  array[n] vector[n_states] never_again;
}
transformed data {
  matrix[n_states, n] recaptured = rep_matrix(0, n_states, n);
  vector[n_states * n_states * n * (n + 1) %/% 2] counts;
  int filled = 0;
  for (t in 1 : n) {
    for (to in 1 : n_states) {
      for (release in 1 : t) {
        counts[filled + 1 : filled + n_states] = next_seen[release, t][ : , to];
        recaptured[to, t] += sum(next_seen[release, t][ : , to]);
        filled += n_states;
      }
    }
  }
}
parameters {
  vector<lower=0, upper=1>[n_states] phi;
  matrix<lower=0, upper=1>[n_states, n] p;
  array[n_states] simplex[n_states] psi;
}
model {
  matrix[n_states, n_states] moves;
  matrix[n * n_states, n_states] arrived; // A row for each release and its state.
  vector[n_states] dies = 1 - phi, unseen = ones_vector(n_states);
  int used = 0;
  for (s in 1 : n_states) moves[s] = phi[s] * psi[s]';
  for (t in 1 : n) {
    int earlier = (t - 1) * n_states, n_cells = t * n_states * n_states;
    if (t > 1) arrived[1 : earlier] = arrived[1 : earlier] * diag_pre_multiply(1 - p[ : , t - 1], moves);
    arrived[earlier + 1 : earlier + n_states] = moves;
    target += dot_product(segment(counts, used + 1, n_cells), log(to_vector(arrived[1 : earlier + n_states])));
    used += n_cells;
  }
  target += dot_product(to_vector(recaptured), log(to_vector(p)));
  for (back in 0 : n - 1) {
    unseen = dies + moves * ((1 - p[ : , n - back]) .* unseen);
    target += dot_product(never_again[n - back], log(unseen));
  }
}
