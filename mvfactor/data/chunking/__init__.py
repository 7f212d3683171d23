"""Rows cut into blocks, and into pieces that this process or Dask workers hold."""
