"""Rule files inside Pywr. Only `parameter` and `series` need Pywr itself."""
