"""Arrays, threads, seeds, memory, files and plain statistics: helpers that know no views."""
