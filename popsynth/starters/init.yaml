# A scenario to start from. It runs as it is, on the generated tables in data/:
#
#   popsynth check scenario.yaml
#   popsynth run scenario.yaml --out out
#
# Put your own files and columns in their place. For completion in an editor, run
# `popsynth schema > schema.json` and make this the first line of the file:
# # yaml-language-server: $schema=schema.json
version: 1
seed: 1  # the same inputs and seed give the same bytes

tables:  # a name for each file: CSV, Excel, Parquet or a Census download
  homes: data/sample_households.csv
  people: data/sample_persons.csv
  zones: data/zones.csv
  taz: data/taz.csv
  ages: data/tract_age_sex.csv

steps:
  - synthesize:
      # A row for each finest zone, and a column for each level, largest first.
      geography: {table: zones, levels: [PUMA, TRACT, TAZ]}
      sample:
        area: PUMA  # each area draws on its own records
        households: {table: homes, id: SERIALNO, weight: WGTP}
        persons: {table: people, household: SERIALNO, order: SPORDER}
      # The households of each finest zone. These are met exactly.
      total: {table: taz, column: households}
      controls:
        size:  # a wide table: an SQL condition for each of its columns
          table: taz
          priority: 2  # where controls conflict, the higher wins
          columns: {size1: NP = 1, size2: NP = 2, size3: NP = 3, size4: NP >= 4}
        age_by_sex:  # a long table: label columns, and `count`
          table: ages
          level: TRACT
          count: persons
          by:
            SEX: SEX
            age: {column: AGEP, breaks: [18, 35, 65]}
          # rounded_to: 5  # if the agency rounds at random
      # bounds: {max_factor: 30}  # no record is used over 30 times its share

  # - export: {format: activitysim, zone: TAZ, mapping: acs_pums}

# output: {format: parquet}
