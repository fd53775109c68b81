"""Compile policy, and the only compiled helpers that several files may share."""
