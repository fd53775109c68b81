"""Squares, which are cycles of four edges, and square clustering. `measure` has the plan, and `wedges` the loop."""
