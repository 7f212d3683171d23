"""The operations through which steps reach scaled data, whatever its storage."""
