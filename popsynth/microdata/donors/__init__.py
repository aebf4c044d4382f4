"""What `impute_values` and `impute_counts` share: cells, donors, pools, draws and evaluation."""
