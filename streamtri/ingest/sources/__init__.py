"""From what the user named to bytes: `paths`, `archives`, `compression`, and what `kinds` of file there are."""
