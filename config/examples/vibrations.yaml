# Moving nuclei: the vibrational levels of H2+ that a photon leaves, and a scan of the bond length.
targets:
  vibrating: {atoms: H 0 0 0; H 0 0 0.7414, unit: angstrom, ionic_states: 2, vibrations: true}
  stretched: {atoms: H 0 0 0; H 0 0 0.7414, unit: angstrom, ionic_states: 2, bond_length: [0.6 A, 0.74 A, 0.9 A, 1.1 A]}
runs:
  h2_bands: {target: vibrating, kind: cross_section, photon_energy: [21.2 eV, 30 eV, 40.8 eV]}
  h2_by_distance: {target: stretched, kind: cross_section, photon_energy: 21.2 eV}
