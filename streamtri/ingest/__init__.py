"""Readers and generators of edge batches, and the external sort that makes a store of them."""
