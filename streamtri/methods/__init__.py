"""One module per algorithm, and the table that lists them."""
