"""Single published values, each with its source. Energies are in eV, cross sections in Mb."""

# Samson, He, Yin and Haddad, J. Phys. B 27, 887 (1994).
HE_SIGMA = {
    25: 7.21,
    30: 5.38,
    35: 4.09,
    40: 3.16,
    45: 2.48,
    50: 2.02,
    53: 1.77,
    55: 1.67,
    58: 1.58,
}
# Mihelic and Horvat, Phys. Rev. A 103, 043108 (2021), Fig. 3; in cm^4 s.
HE_TWO_PHOTON = {13: 1.331e-51, 15: 1.164e-51, 17: 9.466e-52, 19: 8.021e-52}
# Position and width in hartree: arXiv:2507.01382.
HE_2S2P = (-0.693139, 1.374e-3)
# Verner, Ferland, Korista and Yakovlev, ApJ 465, 487 (1996); smooth fits.
BE_SIGMA = {30: 1.098, 40: 0.7254, 50: 0.4901, 60: 0.3427}
LI_SIGMA = {6: 1.62, 8: 1.583, 12: 1.11, 20: 0.5332}
# Chan, Cooper, Guo and Brion, Phys. Rev. A 45, 1420 (1992).
NE_SIGMA = {25: 7.925, 35: 8.869, 55: 6.904, 70: 5.521, 85: 4.456, 100: 3.501}
# Chan, Cooper, Sodhi and Brion, Chem. Phys. 170, 81 (1993).
N2_SIGMA = {25: 23.81, 30: 22.11, 35: 15.61, 40: 11.83, 45: 10.64, 50: 9.67, 55: 8.199, 60: 6.586}
# Chan, Cooper and Brion, Chem. Phys. 178, 401 (1993).
CO2_SIGMA = {
    24.91: 29.51,
    30.02: 26.74,
    35.14: 23.89,
    40.03: 20.72,
    45.2: 16.63,
    50.37: 14.48,
    54.5: 13.64,
    59.67: 12.04,
}
# The Leiden photodissociation database.
H2O_SIGMA = {25: 18.7, 30: 15.58, 35: 12.48, 40: 10.1, 50: 7.139, 60: 5.131}
# Majety, Zielinski and Scrinzi, arXiv:1412.3666, Table 1.
BE_ION_LEVELS = [3.9767, 10.9851, 12.1407]
# The NIST Atomic Spectra Database, as quoted there.
BE_ION_LEVELS_NIST = [3.9586, 10.9393, 11.9638]
# Measured, from Potts and Williams, J. Electron Spectrosc. Relat. Phenom. 3, 3 (1974). For water,
# near-full CI in aug-cc-pVQZ: Marie and Loos, J. Chem. Theory Comput. 20, 4751 (2024).
IONIZATION_ENERGIES = {
    "n2": [15.58, 16.98, 18.75],
    "co": [14.01, 16.91, 19.69],
    "h2o": [12.737, 14.962, 19.063],
    "co2": [13.79, 17.59, 18.08, 19.40],
}
# haCC(5) rates by field, in atomic units: Majety and Scrinzi, J. Phys. B 48, 245603 (2015).
HE_RATES = {0.08: 6.097e-8, 0.1: 2.888e-6, 0.14: 2.106e-4, 0.2: 4.308e-3}
# Along and across the axis.
H2_RATES = {0.06: (3.36e-5, 2.55e-5), 0.08: (8.04e-4, 6.25e-4), 0.12: (1.33e-2, 1.10e-2)}
# At 0, 45 and 90 degrees.
N2_RATES = {0.05: (1.61e-5, 8.17e-6, 3.44e-6), 0.1: (7.10e-3, 5.04e-3, 3.68e-3)}
# Yields of hydrogen at 1e14 W/cm2, 3 cycles, computed with SCID-TDSE on the true Coulomb potential.
H_YIELDS = {400: 2.352667e-2, 800: 1.045860e-2}
