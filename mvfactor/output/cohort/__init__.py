"""The summary, files and report of a new cohort under a model."""
