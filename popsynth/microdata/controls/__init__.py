"""Figures tied to the records that they count, and the checks of both."""
