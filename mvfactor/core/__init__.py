"""The interfaces, and the one engine that runs every method declared over them."""
