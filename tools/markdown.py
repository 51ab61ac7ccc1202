"""Markdown in which a text stays text."""

import re


def fenced(text: str, language: str = "") -> str:
    """Put a text in a block of code, with a fence longer than any inside it."""
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}{language}\n{text}\n{fence}"


def literal(text: str) -> str:
    """Escape whatever Markdown could take for markup in a line of text."""
    return re.sub(r"([^\w\s.-]|_)", r"\\\1", text)
