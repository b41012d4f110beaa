"""A character's own shape keys as the prior: binding, the actor's proportions, and weights within their limits."""
