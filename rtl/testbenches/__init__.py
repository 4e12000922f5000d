"""Benches for anything with a stream in and a stream out: our cores, or a user's Verilog or VHDL.

These modules run inside a simulator, and so import nothing heavy.
"""
