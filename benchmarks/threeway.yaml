# For any folder that `threeway.py split` of the shared tools writes:
#   popsynth run benchmarks/threeway.yaml --data DIR --out OUT
version: 1
tables:
  zones: zones.csv
  parents: parents.csv
  ab: ab.csv
  ac: ac.csv
  bc: bc.csv
steps:
  - impute_crosstab:
      zone: zone
      by: [a, b, c]
      margins: [ab, ac, bc]
      parent: {table: parents, column: parent, zones: zones, add_up: false}
