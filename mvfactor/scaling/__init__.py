"""Preparing one view: its statistics, the interfaces of the steps, and what `auto` picks."""
