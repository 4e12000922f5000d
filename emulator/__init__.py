"""Emulated chips and devices, the serial ports that they answer on, and the command line."""

NOTICE = "An engineering tool, not a medical device."
