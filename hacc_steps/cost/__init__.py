"""Estimates of a job's memory and time. docs/performance.md explains them."""
