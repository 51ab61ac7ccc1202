"""The commands for people with a spreadsheet: ``maintlib fit`` and ``maintlib optimize``."""
