"""Mathematics that every stage shares: harmonics, symmetry, radial grids, Coulomb waves."""
