"""A peak detector, as a package that adds a block and a core to doppler-hil."""
