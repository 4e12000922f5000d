"""Whole instruments, which work on an FPGA board with no computer beside them."""
