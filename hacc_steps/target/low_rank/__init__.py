"""The inner region of a large molecule, in which all channels share one one-electron operator."""
