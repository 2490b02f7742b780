"""`vssbatch init`: from a folder of downloads to a first job."""
