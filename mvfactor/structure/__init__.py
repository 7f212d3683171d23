"""What one fit knows of its data: the picture, the choice of k, and the verdict's tests."""
