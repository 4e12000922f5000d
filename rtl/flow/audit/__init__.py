"""Reading what MyHDL wrote beside the Python that it came from, to find where the two part. No tool is needed."""
