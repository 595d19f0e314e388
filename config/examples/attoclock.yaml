# The angle by which the Coulomb tail turns the electrons of a circular pulse of one cycle.
targets:
  h: {atoms: H}
runs:
  h_attoclock:
    target: h
    pulse:
      wavelength: 400 nm
      intensity: [1e14 W/cm2, 2e14 W/cm2, 4e14 W/cm2]
      cycles: 1
      envelope: cos4
      polarization: x
      ellipticity: 1
    attoclock: true
