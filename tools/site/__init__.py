"""Build the compendium as web pages: `python -m tools.site`."""
