"""3D marker takes and priors."""
