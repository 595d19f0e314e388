# A circularly polarised pulse, with the momentum distribution on Cartesian axes,
# the populations of the neutral's states and the ion's density matrix.
targets:
  h: {atoms: H}
runs:
  h_circular:
    target: h
    pulse: {wavelength: 200 nm, intensity: 2e14 W/cm2, cycles: 2, polarization: x, ellipticity: 1}
    spectrum: {momentum: 81}
