# Income quantiles and Ginis from published bins, means and medians, by the default method.
#   popsynth run benchmarks/distributions.yaml --data ../shared/data/income/us-counties --out out
version: 1
tables:
  estimates: estimates.csv
  zones: zones.csv
steps:
  - interpolate:
      table: estimates
      zones: {table: zones, households: households}
      quantiles: [0.2, 0.4, 0.6, 0.8, 0.95]
      into: features
