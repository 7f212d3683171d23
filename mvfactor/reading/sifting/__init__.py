"""Finds the rows and columns of numbers that are no data. A title proposes, and the values decide.

Each rule takes `Lines`, and returns the reason for each line that it would set aside.
"""
