"""Reading, surveying and ingesting a trip history, and what is counted from it."""
