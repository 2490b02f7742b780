"""Batch planning for bike- and car-share systems."""
