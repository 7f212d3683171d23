"""The one place where the core mentions a method: the name that is looked up by default."""

DEFAULT_METHOD = "aimc"
