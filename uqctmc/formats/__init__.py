"""Other people's files, read into seismic objects."""
