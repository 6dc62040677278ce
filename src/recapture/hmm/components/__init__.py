"""The components from which models of capture histories are composed. Start with `base`."""
