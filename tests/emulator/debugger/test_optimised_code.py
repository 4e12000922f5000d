"""Code whose debug records mislead. What is expected is worked out from the source."""

import subprocess

import pytest

from emulator.debugger import launch

HEAD = "#include <stdint.h>\nvolatile uint8_t sink;\nvolatile uint8_t source = 6;\n"


@pytest.fixture
def debug(tool, tmp_path):
    """Builds a program, and stops at main. `said` gathers the console."""

    def make(text, options="", said=None, spoil=lambda: None):
        (tmp_path / "p.c").write_text(HEAD + text)
        command = [tool("sdcc"), "--debug", *options.split(), "p.c"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
        spoil()
        keys = {"program": str(tmp_path / "p.ihx"), "chip": "8052", "xramBytes": 256, "stopOnEntry": True}
        debugger = launch(keys, lambda _, words: said is None or said.append(words))
        debugger.start()
        return debugger

    return make


def line_of(text):
    return (HEAD + text).partition("/* here */")[0].count("\n") + 1


def program(function, call):
    return f"{function}\nvoid main(void) {{\n  sink = {call};\n  for (;;);\n}}\n"


LOCALS = {
    "a parameter set by a statement with no code": (
        """uint8_t f(uint16_t x) {
          x = 12;
          sink = 62; /* here */
          return x;
        }""",
        "f(500)",
        "",
        12,
    ),
    "a parameter that the compiler has narrowed": (
        """uint8_t f(int8_t a, uint32_t x) {
          int8_t low = (uint8_t)x | source;
          sink = low; /* here */
          x = (uint32_t)a * source;
          sink = x;
          return (int16_t)x >> 3;
        }""",
        "f(1, 100000)",
        "--model-medium",
        100000,
    ),
    "a store that stands under the next line": (
        """int16_t f(int16_t a, uint8_t x) {
          int16_t sum = (uint16_t)a + x;
          x = 1u * (uint8_t)sum * source;
          sum = (uint16_t)x + (uint16_t)source;
          x = 1u * (uint8_t)sum * (uint8_t)sum;
          x = x + source;
          return a + (int16_t)x; /* here */
        }""",
        "f(1, 0)",
        "",
        150,
    ),
    "a home that holds only an operand": (
        """int16_t g(int16_t a, int16_t b, int8_t c) { return a + b + c; }
        int16_t h(uint16_t a, int8_t b) { return a + b; }
        int16_t f(uint16_t a, int8_t b, uint8_t c) {
          int16_t x = (uint16_t)((uint16_t)c ^ (uint16_t)51);
          uint16_t y = g(b, c, x); /* here */
          b = h(x, x);
          a = (uint16_t)c >> 3;
          if (y & 1)
            for (uint8_t i = 0; i < 3; i++)
              sink = c--;
          x = h(b, a);
          for (uint8_t i = 0; i < 3; i++) {
            sink = x;
            b = i >> 4;
          }
          return a + b;
        }""",
        "f(1, 2, 19)",
        "--stack-auto --fomit-frame-pointer",
        32,
    ),
    "bytes that are not in the recorded order": (
        """uint8_t f(int8_t a) {
          int16_t x = (uint16_t)a | 26;
          x = (uint16_t)x * (uint16_t)x; /* here */
          return x;
        }""",
        "f(-98)",
        "--stack-auto",
        -98,
    ),
}


@pytest.mark.parametrize("case", LOCALS)
def test_a_local_is_right_or_not_shown(debug, case):
    function, call, options, truth = LOCALS[case]
    debugger = debug(program(function, call), options)
    here = debugger.break_at_line("p.c", line_of(function))
    assert debugger.resume(0.1).breakpoints == (here,)
    assert debugger.evaluate("x").number in (truth, None)


def test_two_initial_values_on_a_line_do_not_make_the_source_stale(debug):
    said = []
    debugger = debug(
        program("uint8_t a = 1, b = 2;\nuint8_t f(uint8_t x) {\nreturn x + a;\n}", "f(9)"), said=said
    )
    debugger.step_in()
    assert (said, debugger.evaluate("x").number) == ([], 9)


def test_a_breakpoint_stops_in_an_inlined_function(debug):
    function = "static inline uint8_t twice(uint8_t z) {\nreturn z + z; /* here */\n}"
    debugger = debug(program(function, "1;\n  sink = twice(source)"))
    here = debugger.break_at_line("p.c", line_of(function))
    assert debugger.resume(0.1).breakpoints == (here,)
    assert debugger.stack()[0].name == "main"


def test_a_line_does_not_stop_for_the_jump_of_another_branch(debug):
    function = """uint8_t f(uint8_t x) {
      if (source & 2) {
        sink = 1;
      } else {
        if (x & 4) {
          x = x; /* here */
        }
        sink = 2;
      }
      return 0;
    }"""
    debugger = debug(program(function, "f(0)"))
    debugger.break_at_line("p.c", line_of(function))
    assert not debugger.resume(0.01).breakpoints


def test_the_last_write_is_whole_though_a_checkpoint_lies_within_it(debug):
    text = "volatile uint32_t total;\n" + program("", "1;\ntotal = 0x01020304 /* here */")
    debugger = debug(text)
    while not debugger.evaluate("total").number:
        debugger.step_in(by_instruction=True)
    debugger.history.mark()
    debugger.resume(0.001)
    stop = debugger.back_to_last_write("total")
    assert (stop.line.line, debugger.evaluate("total").number) == (line_of(text), 0)


def test_a_missing_cdb_file_is_told(debug, tmp_path):
    said = []
    debug(program("", "1"), said=said, spoil=(tmp_path / "p.cdb").unlink)
    assert "p.cdb is missing" in "".join(said)
