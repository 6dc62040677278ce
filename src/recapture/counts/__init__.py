"""Models of counts of animals, as opposed to their individual capture histories."""
