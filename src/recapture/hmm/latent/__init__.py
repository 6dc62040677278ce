"""Individual covariates that change unseen between captures, as latent variables."""
