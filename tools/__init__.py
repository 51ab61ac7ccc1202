"""What only a checkout uses, and the wheel leaves out: the grader and the builder of the site."""
