# One line adds an error band to the figure and the dataset.
targets:
  he: {atoms: He, ionic_states: 5}
runs:
  he_checked:
    target: he
    pulse: {wavelength: 21 nm, intensity: 1e15 W/cm2, cycles: 3}
    convergence: true
