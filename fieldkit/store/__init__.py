"""The project folder on disk: the only code that touches its HDF5 files."""
