"""Draft a campaign from a folder of cycler files, by what the files hold."""
