"""What users do with a model: fit it, simulate from it, and calibrate it."""
