# Completes an address list with the default collapse rule. benchmarks/counts.py generates one.
#   popsynth run benchmarks/counts.yaml --data DIR --out OUT
version: 1
seed: 1
tables:
  addresses: addresses.csv
steps:
  - impute_counts:
      table: addresses
      id: address
      zone: tract
      cells: [tract, structure, enumeration, neighbor]
