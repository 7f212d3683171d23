"""What can be said of a factorization: which factors to believe, and what they go with."""
