"""From observations to a performance: the actor, the curves and the head."""
