"""The main job: read a campaign, fit, validate and compare."""
