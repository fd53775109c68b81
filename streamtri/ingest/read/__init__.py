"""Containers. Each shows its start to the sniffer, and then yields batches according to the plan. None guesses.

`files` opens a path, and `objects` a Python object.
"""
