"""The compiled part of the emulator. It works on one `State` and knows no chip by name.

Start with `layout`, which defines the words that the other modules use: cell, unit, mark and trap. Then read
`scheduler`, the main loop. The *host* is the Python code that calls the core. In every routine `s` is the
state, and `m` is its memory.

numba compiles each function that is marked `@routine` or `@out_of_line`. `widen(byte)` changes no value: it
only makes numba treat the byte as a signed 64-bit integer. The routines are plain Python too. Called on the
ctypes structure, they run uncompiled with bounds checks.
"""
