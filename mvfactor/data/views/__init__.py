"""`Views`, their ids and names, and the interface of the readers that supply them."""

from mvfactor.data.views.container import Views, as_matrix

__all__ = ["Views", "as_matrix"]
