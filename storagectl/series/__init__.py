"""Users' files to regular UTC series."""
