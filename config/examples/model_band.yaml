# A new molecule from its geometry alone: a first look, and then a result with the model's error band.
targets:
  hf_quick: {atoms: F 0 0 0; H 0 0 0.917, unit: angstrom, quality: quick}
  hf: {atoms: F 0 0 0; H 0 0 0.917, unit: angstrom, quality: standard}
runs:
  first_look:
    target: hf_quick
    kind: cross_section
    photon_energy: &energies {start: 18 eV, stop: 58 eV, step: 1 eV}
    average: {resolution: 2 eV}
  with_band:
    target: hf
    kind: cross_section
    photon_energy: *energies
    average: {resolution: 2 eV}
    convergence: model
