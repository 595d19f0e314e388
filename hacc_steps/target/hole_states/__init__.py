"""The states of a large molecule without a CI: valence holes, correlated by many-body theory."""
