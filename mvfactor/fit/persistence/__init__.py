"""What users store: the model file with its migrations, and pickles."""
