"""Many fits: a plan, the processes that run it, the saved results, and their statistics."""
