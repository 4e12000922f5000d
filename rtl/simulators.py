"""The simulators, and the files that they read. The command line imports this, so it stays light."""

import enum

VHDL_SUFFIXES = (".vhd", ".vhdl")
FILE_LIST_SUFFIXES = (".f", ".flist", ".vf", ".vc")
SOURCE_SUFFIXES = (".v", ".sv", ".vh", ".svh", *VHDL_SUFFIXES, *FILE_LIST_SUFFIXES)


class Simulator(enum.StrEnum):
    ICARUS = "icarus"
    VERILATOR = "verilator"
    GHDL = "ghdl"
    MYHDL = "myhdl"
