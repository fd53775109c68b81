"""The triangles of each period of a source whose rows have times.

`rows` reads the source once into scratch space, and `clock` turns its times into `periods`. Then `apart` counts the
graph of each period, or `cumulative` the graph up to the end of each. Both add their figures to `sums`.
"""
