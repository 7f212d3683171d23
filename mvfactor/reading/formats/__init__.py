"""The readers that ship with mvfactor, one format each."""
