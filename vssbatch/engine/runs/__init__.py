"""Driving runs, their records, submitting, following and pruning."""
