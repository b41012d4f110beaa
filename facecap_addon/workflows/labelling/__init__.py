"""Name a clip's tracks after the prior's markers."""
