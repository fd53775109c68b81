"""The truss number of every edge. `decomposition` has the plan and the terms."""
