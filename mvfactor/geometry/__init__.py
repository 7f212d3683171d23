"""The shape of the joined data, apart from any method: its signal, its gaps, and its k."""
