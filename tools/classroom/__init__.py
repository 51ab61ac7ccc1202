"""Release and grade the assignments of a checkout: `python -m tools.classroom --help`."""
