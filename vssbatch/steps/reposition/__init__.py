"""`[reposition]`: tonight's truck routes."""
