"""One fit, from views to a fitted model, and new samples placed in it."""

from mvfactor.model.clusters import Model

__all__ = ["Model"]
