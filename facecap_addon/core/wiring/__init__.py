"""Which of a character's own controls make each ARKit curve."""
