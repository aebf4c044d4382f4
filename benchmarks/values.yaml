# Fills the missing body weights of a health survey with unweighted IlocA cell means.
#   popsynth run benchmarks/values.yaml --data ../shared/data/survey --out DIR
version: 1
seed: 1
tables:
  respondents: respondents.csv
steps:
  - impute_values:
      table: respondents
      column: weight_kg
      cells: [[metro, sex], [age_group, education]]
      method: {name: iloca, minimum: 20}
      add: {pool: cell}
