# The high-harmonic spectrum, from the dipole and from the acceleration.
targets:
  h: {atoms: H}
runs:
  h_harmonics:
    target: h
    pulse: {wavelength: 800 nm, intensity: 1e14 W/cm2, cycles: 3}
    harmonics: true
