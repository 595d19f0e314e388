"""Estimates of a job's memory and time, from the config alone. docs/performance.md explains them."""
