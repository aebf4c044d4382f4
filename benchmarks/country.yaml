# The Bay Area's controls and layout, written as Parquet. benchmarks/country.py runs it.
version: 1
tables:
  homes: seed_households.csv
  people: seed_persons.csv
  crosswalk: geo_cross_walk.csv
  blocks: maz.csv
  zones: taz.csv
steps:
  - synthesize:
      geography: {table: crosswalk, levels: [PUMA, TAZ, MAZ]}
      sample:
        area: PUMA
        households: {table: homes, id: hh_id, weight: WGTP, where: WGTP > 0}
        persons: {table: people, household: hh_id, order: SPORDER}
      total: {table: blocks, column: households, blank: zero}
      bounds: {max_factor: 30}
      controls:
        size:
          table: blocks
          priority: 100
          columns: {HHSize1: NP = 1, HHSize2: NP = 2, HHSize3: NP = 3, HHSize4p: NP >= 4}
        income:
          table: zones
          level: TAZ
          priority: 10
          columns:
            INC00_30: HHINCADJ <= 30000
            INC30_60: HHINCADJ between 30001 and 60000
            INC60_100: HHINCADJ between 60001 and 100000
            INC100p: HHINCADJ >= 100001
        workers:
          table: zones
          level: TAZ
          priority: 10
          columns: {WORKERS0: NWESR = 0, WORKERS1: NWESR = 1, WORKERS2: NWESR = 2, WORKERS3: NWESR >= 3}
        children:
          table: zones
          level: TAZ
          priority: 10
          columns: {WI_KIDS: HUPAC between 1 and 3, WO_KIDS: HUPAC = 4}
        age:
          table: zones
          level: TAZ
          count: persons
          columns:
            Age_00_19: AGEP <= 19
            Age_20_34: AGEP between 20 and 34
            Age_35_64: AGEP between 35 and 64
            Age_65_up: AGEP >= 65
output: {format: parquet}
