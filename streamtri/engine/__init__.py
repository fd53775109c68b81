"""Budget, windows, threads, progress and checkpoints. Knows nothing of triangles."""
