"""The inner loops of the Hamiltonian. Each has a plain numpy twin in tests/test_kernels.py.

Threads own disjoint outputs, so their number changes nothing but rounding. A record's `shares` are those of
`share_out`. The kernels on the waves work in the precision of their arguments. The public functions
return a kernel with its arguments bound, and the work is done when that is called.
"""
