// CJS with constant means and effects of the years, on the counts that an m-array reduces to.
// structure 1: independent years in phi. 2: an AR(1) in phi. 3: years in phi and p, correlated.
data {
  int n, structure, centred;
  vector[n] survivors, recaptured, missed, never_again;
}
transformed data {
  int has_r = structure > 1, has_p = structure == 3;
}
parameters {
  vector[2] intercept;
  vector<lower=0>[1 + has_p] sigma;
  vector<lower=-1, upper=1>[has_r] r;
  vector[n] a;
  vector[has_p * n] b;
}
model {
  vector[n] on_phi, on_p = rep_vector(intercept[2], n);
  real renewal = has_r ? sqrt(1 - square(r[1])) : 1;
  intercept ~ normal(0, 1.5);
  sigma ~ normal(0, 1);
  if (centred) {
    on_phi = a;
    if (structure == 2) {
      a[1] ~ normal(intercept[1], sigma[1]);
      a[2 : n] ~ normal(intercept[1] + r[1] * (a[1 : n - 1] - intercept[1]), sigma[1] * renewal);
    } else {
      a ~ normal(intercept[1], sigma[1]);
    }
    if (has_p) {
      // p at an occasion goes with phi from that occasion, so the last p has no partner.
      on_p = b;
      b[1 : n - 1] ~ normal(intercept[2] + r[1] * sigma[2] / sigma[1] * (a[2 : n] - intercept[1]), sigma[2] * renewal);
      b[n] ~ normal(intercept[2], sigma[2]);
    }
  } else {
    vector[n] z = a;
    a ~ normal(0, 1);
    if (structure == 2) {
      for (t in 2 : n) z[t] = r[1] * z[t - 1] + renewal * a[t];
    }
    on_phi = intercept[1] + sigma[1] * z;
    if (has_p) {
      b ~ normal(0, 1);
      on_p += sigma[2] * append_row(r[1] * a[2 : n] + renewal * b[1 : n - 1], b[n]);
    }
  }
  vector[n] phi = inv_logit(on_phi), p = inv_logit(on_p), unseen;
  unseen[n] = 1 - phi[n] * p[n];
  for (back in 1 : n - 1) {
    int t = n - back;
    unseen[t] = 1 - phi[t] + phi[t] * (1 - p[t]) * unseen[t + 1];
  }
  target += dot_product(survivors, log(phi)) + dot_product(recaptured, log(p));
  target += dot_product(missed, log1m(p)) + dot_product(never_again, log(unseen));
}
generated quantities {
  vector[3 + has_p + has_r] compared = append_row(append_row(intercept, sigma), r);
}
