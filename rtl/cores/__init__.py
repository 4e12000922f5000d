"""MyHDL blocks, one a file. A module that defines `CORE` is a core; the others are parts of cores.

These habits hold throughout:

- `s` is the input stream, `m` the output stream, and `p` the parameters. Names in capitals are constants.
- A digit at the end of a name is usually a stage of a pipeline, and `live2` says that stage 2 holds a word.
- `advance` is high when a pipeline may move, and `take` when an input word is taken.
- A slice leaves out its upper bound, so `x[8:2]` is bits 7 to 2, and `x[8:]` is bits 7 to 0.
- A shift binds less tightly than a sum, so `1 << BITS - 1` is the weight of the top bit.
- A value is often copied into a wider local variable before it is shifted or added to. In the converted text
  the operation would otherwise have only the width of its operands.
- A pulse is one transmission of ultrasound. A gate is one depth at which its echo is sampled, as I and Q.
"""
