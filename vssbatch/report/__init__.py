"""The HTML report, made from result tables alone."""
