"""What the tests share: base cases, hard distributions and the independent oracles."""
