"""The files of `vssbatch export`, made from result tables alone."""
