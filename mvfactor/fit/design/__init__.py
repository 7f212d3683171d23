"""A study's design: the subjects that samples repeat, and the covariates to remove."""
