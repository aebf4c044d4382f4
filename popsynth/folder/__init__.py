"""One run: its state, its folder and its result."""
