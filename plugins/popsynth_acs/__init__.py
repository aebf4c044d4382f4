"""A folder of American Community Survey downloads as a project."""
