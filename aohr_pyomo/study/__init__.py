"""From files to checked, immutable arrays."""
