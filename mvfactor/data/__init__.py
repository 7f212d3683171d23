"""The operations through which steps reach data, whatever its storage."""
