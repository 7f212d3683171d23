"""The hooks, the plugins that implement them, and the methods' settings."""

from mvfactor.core.registry.plugins import Catalogue, PluginRecord, Registry, default_registry

__all__ = ["Catalogue", "PluginRecord", "Registry", "default_registry"]
