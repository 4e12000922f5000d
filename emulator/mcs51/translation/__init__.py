"""Translates the code that runs most into machine code, in the background, and keeps it in the cache.

`translator` decides when, `plan` chooses the code and cuts it into blocks, `writer` writes them in LLVM's
language with the help of `llvm_text`, and `jobs` runs that in another process. `core.translated` runs them.
"""
