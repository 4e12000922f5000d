"""Firmware beside RTL: the one part that needs the package `rtl`. docs/cosimulation.md is the manual.

Boards and parts work with no HDL tools loaded, and know this package only as they know a user's part: by a
name in a catalogue, which is looked up when a board file asks for it.
"""
