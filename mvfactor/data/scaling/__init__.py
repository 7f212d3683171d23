"""Preparing one view: its statistics, the interfaces of the steps, and what `auto` picks."""

# Pickles of format 1 name this class by what is now the package's name.
from mvfactor.data.scaling.fitted import Scaling as Scaling
