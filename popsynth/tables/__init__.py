"""Files -> named tables in DuckDB -> files."""
