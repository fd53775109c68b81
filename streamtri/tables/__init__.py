"""Result tables as CSV, TSV, Parquet and HDF5, in blocks."""
