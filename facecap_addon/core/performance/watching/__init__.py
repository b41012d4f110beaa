"""From pictures to observations: the networks, following one face, and the flow of its skin."""
