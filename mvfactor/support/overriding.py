"""Which optional methods of an interface a class can be trusted to have."""


def defines_for(cls: type, optional: str, main: str, interface: type) -> bool:
    """Whether `cls` has an `optional` method that was written for its `main` one.

    A subclass that replaces only `main` inherits one that no longer fits.
    """
    for base in cls.__mro__:
        if optional in vars(base):
            return base is not interface
        if main in vars(base):
            return False
    return False
