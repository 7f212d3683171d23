"""Finding the offsets by which batches differ, and taking them off the views."""
