"""The variables that a formula can use: times, ages, and covariates of animals and of times."""
