"""The stages of aimc-spectral's encoder."""
