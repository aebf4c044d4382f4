"""The verbs that are plain table work."""
