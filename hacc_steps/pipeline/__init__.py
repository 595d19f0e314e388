"""The workflow's machinery: plans, cache keys, stores and jobs. No physics lives here."""
