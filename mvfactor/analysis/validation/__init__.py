"""Whether a model's clusters or factors are found again in a new cohort."""
