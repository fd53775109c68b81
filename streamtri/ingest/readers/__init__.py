"""One module per input format, each yielding edge batches."""
