"""Budget, windows, threads or cluster, progress and checkpoints. Knows nothing of triangles."""
