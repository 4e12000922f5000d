"""Compares what MyHDL wrote with the Python that it came from. No outside program is needed."""
