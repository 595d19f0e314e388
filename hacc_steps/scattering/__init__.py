"""Stage 7: outgoing waves from the resolvent, and the complex amplitudes of a pulse."""
