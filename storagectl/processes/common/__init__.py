"""What several kinds of process share."""
