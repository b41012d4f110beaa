"""Many commands from one job file, each in a process of its own."""
