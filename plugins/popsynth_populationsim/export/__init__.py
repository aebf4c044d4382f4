"""The results of `synthesize` -> the files that PopulationSim writes."""
