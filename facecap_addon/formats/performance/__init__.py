"""Files of named curves."""
