"""Whether clusters are distinct, slices of a gradual variation, or noise."""
