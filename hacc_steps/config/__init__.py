"""What users write: the config model, quantities with units, geometries and tabulated fields."""
