"""Measurements that take too long for the tests. They rewrite the tables in the docs."""
