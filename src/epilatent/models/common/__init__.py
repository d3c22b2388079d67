"""What families share: the model base class, its options, and covariates."""
