"""Bytes to tables: archives, encodings, headers, timestamps and row counts."""
