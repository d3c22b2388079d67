"""What users do with a model: fit, simulate, check, compare, forecast, report and calibrate."""
