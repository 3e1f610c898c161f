"""The true past TFR, apart from what was reported: revisions, stated errors, counts and several sources."""
