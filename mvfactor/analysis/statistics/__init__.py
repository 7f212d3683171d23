"""The tests of a result against the samples' columns, under a study's design."""
