"""Random simple graphs with the degrees of a given one. docs/reference/chance.md explains the method.

`switches` has the kernels, `mixing` runs them over all edges in memory or on disk, and `rewired` decides for how
long and makes a graph of the result.
"""
