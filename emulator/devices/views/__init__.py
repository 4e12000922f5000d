"""What the front panel shows of each device, as data. The scripts in panel/static draw it."""
