"""Graphs made from a model and a seed."""
