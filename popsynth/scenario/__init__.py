"""YAML, or another project format -> a typed, validated scenario."""
