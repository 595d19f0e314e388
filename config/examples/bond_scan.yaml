# How the cross section of H2 and the energies of its ion change with the bond length.
targets:
  h2:
    atoms: H 0 0 0; H 0 0 0.74
    unit: angstrom
    ionic_states: 2
    bond_length: {start: 0.5 angstrom, stop: 1.3 angstrom, step: 0.2 angstrom}
runs:
  h2_stretched: {target: h2, kind: cross_section, photon_energy: [25 eV, 45 eV]}
