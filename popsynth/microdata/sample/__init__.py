"""The sample as a sparse list, and the checks of how it was joined."""
