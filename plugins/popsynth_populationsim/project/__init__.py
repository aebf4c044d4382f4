"""A PopulationSim project folder -> a native scenario."""
