"""The HDF5 store: write, open, map and verify."""
