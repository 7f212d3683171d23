"""From views to a fitted model, and new samples placed in it."""
