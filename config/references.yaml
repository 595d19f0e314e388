# Full two-electron spectra for the pulses of paper.yaml. `make references` runs each, and again
# with a larger basis for the bound electron, and saves both under results/references/.
targets:
  he: {atoms: He}
  be: {atoms: Be}
  h2: {atoms: H 0 0 -0.7; H 0 0 0.7, unit: bohr}
runs:
  he_21: {target: he, method: two_electron, pulse: {wavelength: 21 nm, intensity: 1e15 W/cm2, cycles: 3}}
  he_200: {target: he, method: two_electron, pulse: {wavelength: 200 nm, intensity: 1e14 W/cm2, cycles: 3}}
  he_400: {target: he, method: two_electron, pulse: {wavelength: 400 nm, intensity: 3e14 W/cm2, cycles: 3}}
  be_21: {target: be, method: two_electron, pulse: {wavelength: 21 nm, intensity: 1e15 W/cm2, cycles: 3}}
  be_200: {target: be, method: two_electron, pulse: {wavelength: 200 nm, intensity: 1e14 W/cm2, cycles: 3}}
  h2_21: {target: h2, method: two_electron, pulse: {wavelength: 21 nm, intensity: 1e15 W/cm2, cycles: 3}}
  h2_200: {target: h2, method: two_electron, pulse: {wavelength: 200 nm, intensity: 1e14 W/cm2, cycles: 3}}
  h2_400: {target: h2, method: two_electron, pulse: {wavelength: 400 nm, intensity: 1e14 W/cm2, cycles: 3}}
