# What a detector sees: an average over the laser's focus, a finite resolution, and a velocity map.
# To lay a measured spectrum over the figure, add overlay: {file: measured.csv, scale: match}.
targets:
  h: {atoms: H}
runs:
  h_focus:
    target: h
    pulse: {wavelength: 200 nm, intensity: 1e14 W/cm2, cycles: 4}
    average: {focus: gaussian, resolution: 0.2 eV}
    velocity_map: true
  h_unstabilised:
    target: h
    pulse: {wavelength: 200 nm, intensity: 1e14 W/cm2, cycles: 1}
    average: {cep: true}
