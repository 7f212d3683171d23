"""The summary, tables, files and report of a factorization."""
