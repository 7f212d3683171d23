"""What a fit leaves behind: summaries, files and the report."""
