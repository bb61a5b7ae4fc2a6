// Known fates, with survival on a straight line plus a penalised spline. Rows are the distinct values of the covariate.
data {
  int n, k, centred;
  matrix[n, 2] line;
  matrix[n, k] wiggles;
  array[n] int at_risk, survived;
  real slope_sd, centre;
}
parameters {
  vector[2] beta; // The line's height at the covariate's mean, and its slope.
  real<lower=0> sigma;
  vector[k] a;
}
model {
  target += normal_lupdf(beta[1] - centre * beta[2] | 0, 5);
  beta[2] ~ normal(0, slope_sd);
  sigma ~ normal(0, 1);
  a ~ normal(0, centred ? sigma : 1);
  survived ~ binomial_logit(at_risk, line * beta + wiggles * (centred ? a : sigma * a));
}
generated quantities {
  vector[3] compared = [beta[1] - centre * beta[2], beta[2], sigma]';
}
