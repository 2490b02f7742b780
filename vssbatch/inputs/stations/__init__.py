"""The station list, positions, tonight's status, and which station a row means."""
