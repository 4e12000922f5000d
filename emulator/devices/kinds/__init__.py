"""The declarations of the stock devices, and the options that they share with other commands.

The command line's help imports all of these, so each imports what is heavy only when it builds or decodes.
"""
