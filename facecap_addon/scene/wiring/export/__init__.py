"""A character as a game file: `recording` what plays, a plain `double` that repeats it, and `writing` that."""
