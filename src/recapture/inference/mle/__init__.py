"""Maximum likelihood: the search for a maximum, the fitted model, and profile intervals."""
