# The three-component Bayesian model on the 39 tracts of one PUMA, with its sample.
#   popsynth run benchmarks/distributions_knox.yaml --data ../shared/data --out out
version: 1
tables:
  estimates: income/knox/estimates.csv
  zones: income/knox/zones.csv
  pums: knox/pums_households.csv
steps:
  - interpolate:
      table: estimates
      zones: {table: zones, households: households}
      sample: {table: pums, column: income, weight: WGTP}
      method: {name: bayesian_mixture, components: 3}
      into: features
