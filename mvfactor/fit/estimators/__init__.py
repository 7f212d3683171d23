"""The adapters for scikit-learn, and the writing of results into AnnData."""
