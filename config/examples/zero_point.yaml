# H3+ averaged over its zero-point motion, beside the same at rest.
targets:
  moving:
    atoms: &triangle H; H 1 0.874; H 1 0.874 2 60
    unit: angstrom
    charge: 1
    basis: cc-pVTZ
    vibrations: true
  at_rest: {atoms: *triangle, unit: angstrom, charge: 1, basis: cc-pVTZ}
runs:
  h3_moving: &run
    target: moving
    kind: cross_section
    photon_energy: {start: 38 eV, stop: 60 eV, step: 2 eV}
  h3_at_rest: {<<: *run, target: at_rest}
