"""The methods, weightings and initializers that ship with mvfactor."""
