"""Stage 7: spectra, levels, cross sections and rates."""
