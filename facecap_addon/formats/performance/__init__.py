"""Files of named curves."""

CURVE_FILES = (".csv", ".txt", ".tsv", ".json", ".jsonl")
