"""Geometry: its files, its coordinate systems and its repair, on shapely, pyproj and pyogrio."""
