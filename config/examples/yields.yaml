# Yields in a pulse of many cycles, without a photoelectron spectrum. They tell Rydberg states from ions.
targets:
  h: {atoms: H}
runs:
  h_yields:
    target: h
    pulse:
      wavelength: 800 nm
      intensity: [4e13 W/cm2, 6e13 W/cm2, 8e13 W/cm2, 1e14 W/cm2]
      fwhm: 30 fs
    spectrum: false
