# Runs at installation, after all other files have been read.

guard_interface(topenv())
