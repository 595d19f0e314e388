"""Stage 6: the outer region, and the time-dependent Schroedinger equation on the whole grid."""
