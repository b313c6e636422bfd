"""A stored run to terminal tables and Markdown."""
