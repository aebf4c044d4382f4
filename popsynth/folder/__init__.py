"""The run folder on disk: its file names, its manifest, and the safe swap of its outputs."""
