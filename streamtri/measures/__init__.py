"""What can be found out about each node or edge, exactly. Each measure is one file, and a row of `table`."""
