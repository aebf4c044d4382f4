# Places households in buildings of their kind. benchmarks/placement.py generates the inputs.
#   popsynth run benchmarks/placement.yaml --data DIR --out OUT
version: 1
seed: 1
tables:
  households: households.csv
  buildings: buildings.csv
steps:
  - place:
      zone: zone
      shapes: zones.geojson
      buildings: {table: buildings, x: x, y: y, crs: "EPSG:3857", capacity: units}
      match: kind
      overflow: overfill
      into: housed
  - derive: {table: housed, keep: [household_id, building_id], into: placed}
output:
  tables: [placed, housed_zones]
