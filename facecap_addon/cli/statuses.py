"""The exit statuses of a command that did not succeed."""

FAILED = 1
MISUSED = 2
INTERRUPTED = 130  # What a shell reports for a program that Ctrl-C ended.
