# The Bay Area, fitted to household sizes and exported three times. benchmarks/exports.py runs it.
version: 1
seed: 1
tables:
  homes: seed_households.csv
  people: seed_persons.csv
  crosswalk: geo_cross_walk.csv
  blocks: maz.csv
steps:
  - synthesize:
      geography: {table: crosswalk, levels: [PUMA, TAZ, MAZ]}
      sample:
        area: PUMA
        households: {table: homes, id: hh_id, weight: WGTP, where: WGTP > 0}
        persons: {table: people, household: hh_id}
      total: {table: blocks, column: households, blank: zero, skip_other_zones: true}
      controls:
        size:
          table: blocks
          skip_other_zones: true
          columns: {HHSize1: NP = 1, HHSize2: NP = 2, HHSize3: NP = 3, HHSize4p: NP >= 4}
  - export:
      format: activitysim
      zone: TAZ
      mapping: acs_pums
      person_columns:  # the sample has no hours of work
        pemploy: case when AGEP < 16 then 4 when ESR in (1, 2, 4, 5) then 1 else 3 end
  - export:
      format: matsim
      zone: TAZ
      mapping: acs_pums
      homes: {shapes: zones.geojson, crs: "EPSG:32610"}
  - export:
      format: urbansim
      zone: TAZ
      mapping: acs_pums
output: {tables: [], report: false}
