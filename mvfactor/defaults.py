"""The one place where the core mentions methods: the names that are looked up by default."""

DEFAULT_METHOD = "aimc-spectral"
DEFAULT_FACTOR_METHOD = "gfa"
