"""Which track is which marker (Goldman et al., section 5)."""
