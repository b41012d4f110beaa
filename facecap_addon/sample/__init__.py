"""A generated head, its performances and its shots, for the demo and the tests."""
