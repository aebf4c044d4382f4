# One consistent age x sex table for each tract, within 4 of every published cell and total.
#   popsynth run benchmarks/rounding.yaml --data ../shared/data/toronto --out DIR
# docs/rounding.md shows how to add the metro area's table as a margin above the tracts.
version: 1
tables:
  tracts: tracts.csv
steps:
  - fit_table:
      geography: {table: tracts, levels: [area_id]}
      by: [age, sex]
      margins:
        tracts:
          table: tracts
          across: {sex: [male, female, total]}
          subtotal: total
          rounded_to: 5
          treatment: range
