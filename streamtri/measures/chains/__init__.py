"""Settling the low levels of cores or trusses when they do not fit in memory. `settling` has the plan and the terms."""
