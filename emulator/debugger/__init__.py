"""The firmware debugger."""
