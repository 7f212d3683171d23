"""The content of R's files. It needs the package rdata, so import it only when one is read."""
