"""Runs a step's tasks, in this process or in workers, with the same results."""
