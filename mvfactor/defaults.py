"""The one place where the core mentions methods: the names that are looked up by default."""

DEFAULT_METHOD = "aimc"
DEFAULT_FACTOR_METHOD = "gfa"
