"""Compare results with figures that were written down to a given number of digits."""


def assert_printed(values, printed):
    """Require each value to round to its figure in `printed`, where spaces part the figures."""
    figures = printed.split()
    rounded = [
        f"{value:.{len(figure.partition('.')[2])}f}"
        for value, figure in zip(values, figures, strict=True)
    ]
    assert rounded == figures, f"{values} do not round to {printed}"
