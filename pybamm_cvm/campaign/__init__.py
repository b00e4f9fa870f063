"""The main job: read a campaign, fit its records, validate the cell and review the result."""
