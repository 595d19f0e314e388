"""The outgoing electron with low-rank exchange, where H0 is only ever applied to vectors."""
