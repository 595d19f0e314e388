# Photoelectron circular dichroism of (R)-methyloxirane, from an SDF file.
# Exact exchange would not fit, so haCC takes the model of large molecules (docs/large.md).
targets:
  methyloxirane: {atoms: methyloxirane.sdf, quality: quick}
runs:
  methyloxirane_gas:
    target: methyloxirane
    kind: cross_section
    photon_energy: {start: 14 eV, stop: 24 eV, step: 1 eV}
