"""Files and DataFrames in, typed columns out."""
