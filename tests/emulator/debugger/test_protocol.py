"""The adapter as an editor meets it. `Client` checks each of its messages against the protocol's schema."""

import base64
import io
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

from emulator.debugger.launch_keys import KEYS
from emulator.debugger.protocol.wire import Request, messages_in
from tests.emulator.debugger.client import Client, check, framed, messages_from
from tests.emulator.debugger.programs import built, configuration, line_of

ROOT = Path(__file__).parents[3]
ADAPTER = [sys.executable, "-m", "emulator", "debug"]


@pytest.fixture
def client(tool):
    tool("sdcc")
    yield (client := Client.in_this_process())
    client.pipe.close()
    client.adapter.join(30)
    assert not client.adapter.is_alive()


def break_at(client, *comments, **keys):
    wanted = [{"line": line_of(comment), **keys} for comment in comments]
    return client("setBreakpoints", source={"path": str(built("walk.c"))}, breakpoints=wanted)["breakpoints"]


def stopped_at(client, comment, **keys):
    client.launch(configuration(), supportsInvalidatedEvent=True)
    [added] = break_at(client, comment, **keys)
    assert client.move("configurationDone")["hitBreakpointIds"] == [added["id"]]
    break_at(client)


def number(variable):
    return int(variable["value"].split()[0], 0)


def test_microsofts_client_drives_a_session(tool, tmp_path):
    modules = Path(sys.prefix, "dap-client", "node_modules")
    assert modules.is_dir(), "@vscode/debugadapter-testsupport is not installed; `make test` installs it"
    (launcher := tmp_path / "doppler-hil").write_text(f'#!/bin/sh\nexec {shlex.join(ADAPTER[:-1])} "$@"\n')
    launcher.chmod(0o755)
    lines = {"sum": "sum", "inTwice": "in twice", "bit": "bit", "top": "top"}
    job = {"launcher": str(launcher), "configuration": configuration(), "path": str(built("walk.c"))}
    job["lines"] = {name: line_of(comment) for name, comment in lines.items()}
    done = subprocess.run(
        [tool("node"), Path(__file__).parent / "testsupport" / "drive.js", json.dumps(job)],
        cwd=ROOT,
        env=os.environ | {"NODE_PATH": str(modules)},
        capture_output=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr.decode()
    answered = {message.get("command") for message in messages_from(io.BytesIO(done.stdout))}
    assert {"launch", "setBreakpoints", "next", "variables", "stepBack", "disconnect"} <= answered


STOP = {"seq": 1, "type": "event", "event": "stopped", "body": {"reason": "step", "threadId": 1}}
FRAME = {"id": 1, "name": "main", "line": 1, "column": 1}
STACK = {"seq": 1, "type": "response", "request_seq": 1, "success": True, "command": "stackTrace"}


@pytest.mark.parametrize(
    "bad",
    [
        STOP | {"body": {"threadId": 1}},
        STOP | {"body": {"reason": "step", "threadId": "1"}},
        STOP | {"body": {"reason": "step", "threadID": 1}},
        STOP | {"body": {"reason": "stepped"}},
        STOP | {"event": "halted"},
        STACK,
        STACK | {"body": {"stackFrames": [FRAME | {"line": None}]}},
        STACK | {"body": {"stackFrames": [FRAME | {"source": {"file": "a.c"}}]}},
        STACK | {"success": False, "body": {"error": {"format": "no id"}}},
    ],
)
def test_the_check_of_messages_rejects_a_bad_one(bad):
    check(STOP)
    check(STACK | {"body": {"stackFrames": [FRAME]}})
    with pytest.raises((ValueError, KeyError)):
        check(bad)


def test_the_stack_shows_an_interrupt_and_variables_can_be_opened_and_set(client):
    stopped_at(client, "in the handler", hitCondition="100")
    frames = client.frames()
    assert [frames[0]["name"], frames[1]["presentationHint"], frames[-1]["name"]] == ["tick", "label", "main"]
    assert "interrupt 1" in frames[1]["name"]
    assert client("stackTrace", threadId=1, startFrame=2, levels=1)["stackFrames"] == frames[2:3]
    assert number(client.inside(client.scope("Globals"))["ticks"]) == 99

    path = client.inside(client.scope("Globals"))["path"]
    [last] = client("variables", variablesReference=path["variablesReference"], start=2, count=1)["variables"]
    assert (
        number(client("setVariable", variablesReference=last["variablesReference"], name="x", value="-2"))
        == -2
    )
    assert client.wait_for("invalidated")
    x = client.inside(last)["x"]
    assert (number(x), client.value(x["evaluateName"])) == (-2, x["value"])
    assert (
        base64.b64decode(client("readMemory", memoryReference=x["memoryReference"], count=2)["data"])
        == b"\xfe\xff"
    )
    client("writeMemory", memoryReference=x["memoryReference"], offset=1, data="AQ==")
    assert number(client.inside(last)["x"]) == 0x01FE
    assert number(client("setExpression", expression="TH0", value="200")) == 200
    assert number(client.inside(client.scope("Registers"))["PC"]) == int(
        frames[0]["instructionPointerReference"], 16
    )

    client.move("next")
    assert "no such variable" in client.refusal("variables", variablesReference=last["variablesReference"])


def test_memory_ends_where_the_chips_does(client):
    client.launch(configuration(chip="8051", xramBytes=256))
    for place, count, missing in [("iram:0x70", 0x10, 0x10), ("xram:0xF8", 8, 0x18), ("sfr:0x70", 0, 0x10)]:
        body = client("readMemory", memoryReference=place, count=0x20)
        assert (len(base64.b64decode(body["data"])), body["unreadableBytes"]) == (count, missing)
    for place in ("iram:0x7F", "code:0", "xram:0x100"):
        client.refusal("writeMemory", memoryReference=place, data="AQI=")
    assert client("readMemory", memoryReference="iram:0x7F", count=1)["data"] == "AA=="


def test_the_disassembly_is_the_assemblers_and_takes_breakpoints(client):
    stopped_at(client, "sum")
    here = client.frames()[0]["instructionPointerReference"]
    rows = client("disassemble", memoryReference=here, instructionOffset=-30, instructionCount=60)[
        "instructions"
    ]
    listing = built("walk.c").with_suffix(".rst").read_text()
    for row in rows:
        assert f"{int(row['address'], 16):06X} {row['instructionBytes']} " in listing
    assert (len(rows), rows[30]["address"], rows[30]["line"]) == (60, here, line_of("sum"))
    first = client("disassemble", memoryReference="0x0", instructionOffset=-1, instructionCount=2)[
        "instructions"
    ]
    assert [first[0]["presentationHint"], first[1]["instruction"][:4]] == ["invalid", "LJMP"]

    client.move("next", granularity="instruction")
    assert client.frames()[0]["instructionPointerReference"] == rows[31]["address"]
    client("setInstructionBreakpoints", breakpoints=[{"instructionReference": rows[29]["address"]}])
    assert client.move("reverseContinue")["reason"] == "instruction breakpoint"


def test_breakpoints_say_why_they_are_not_set_and_keep_their_counts(client, tmp_path):
    client.launch(configuration())
    marker = tmp_path / "ran"
    [python] = break_at(client, "sum", condition=f"__import__('os').mkdir({str(marker)!r})")
    assert not python["verified"]
    client.refusal("evaluate", expression=f"open({str(marker)!r}, 'w')")
    assert not marker.exists()
    elsewhere = client("setBreakpoints", source={"path": "/no/other.c"}, breakpoints=[{"line": 3}])
    assert "other.c" in elsewhere["breakpoints"][0]["message"]
    wanted = [{"name": "thrice"}, {"name": "say", "hitCondition": "3"}]
    assert [
        each["verified"] for each in client("setFunctionBreakpoints", breakpoints=wanted)["breakpoints"]
    ] == [0, 1]
    break_at(client, "test")
    client.move("configurationDone")
    break_at(client)
    client("setFunctionBreakpoints", breakpoints=wanted[1:])
    assert client.move("continue")["reason"] == "function breakpoint"
    assert client.value("lap + 0") == "3"
    assert client("dataBreakpointInfo", name="lap + 1")["dataId"] is None


def test_a_client_may_count_lines_from_0_and_name_files_by_uri(client):
    client.launch(configuration(), linesStartAt1=False, pathFormat="uri")
    source = {"path": built("walk.c").as_uri()}
    client("setBreakpoints", source=source, lines=[line_of("sum") - 1])
    client.move("configurationDone")
    assert (client.frames()[0]["line"], client.frames()[0]["source"]["path"]) == (
        line_of("sum") - 1,
        source["path"],
    )
    assert client.value("total + 0") == "254"


def test_the_console_talks_to_running_firmware(client):
    client.launch(configuration(speed=1))
    client("configurationDone")
    assert "pause it first" in client.refusal("stackTrace", threadId=1)
    client.value(':send "#"')
    while "#\n" not in client.output("stdout"):
        client.wait_for("output")
    assert client.move("pause")["reason"] == "pause"
    client.value(":watch lap")
    assert client.move("continue")["reason"] == "data breakpoint"
    client.value(":unwatch")
    client.value(":set lap = 77")
    assert client.value("lap + 0") == "77"
    client.value(":lastwrite chosen")
    client.wait_for("continued")
    client.wait_for("stopped")
    assert client.frames()[0]["line"] == line_of("first of main")
    assert ":help" in client.refusal("evaluate", expression=":go")
    assert ":lastwrite" in client.value(":help")


def test_warnings_are_stops_once_they_are_turned_on(client):
    client.launch(configuration())
    options = [{"filterId": "warnings", "condition": "lcd_busy, unwritten_ram"}]
    client("setExceptionBreakpoints", filters=[], filterOptions=options)
    assert client.move("configurationDone")["reason"] == "exception"
    assert client("exceptionInfo", threadId=1)["exceptionId"] == "unwritten_ram"
    assert client.frames()[0]["line"] == line_of("unwritten")


def test_the_board_is_in_view_and_goes_back_too(client, built_firmware):
    client.launch({"program": str(built_firmware), "board": str(ROOT / "emulator/boards/fhr.toml")})
    client("setFunctionBreakpoints", breakpoints=[{"name": "display_text"}, {"name": "uart_start"}])
    client.move("configurationDone")
    client.move("continue")
    board = client.inside(client.scope("Board"))
    assert board["LCD"]["value"] == "|FHR      --- bpm|NO MEDICAL USE  |"
    assert client.inside(client.inside(board["LCD"])["rows"])["[1]"]["value"] == '"NO MEDICAL USE  "'
    reference = board["[controls]"]["variablesReference"]
    assert client("setVariable", variablesReference=reference, name="adc_in0", value="1.5")["value"] == "1.5"
    assert "[controls]" in client.refusal(
        "setVariable", variablesReference=board["LCD"]["variablesReference"], name="rows", value="1"
    )
    client.move("reverseContinue")
    board = client.inside(client.scope("Board"))
    assert board["LCD"]["value"] == f"|{' ' * 16}|{' ' * 16}|"
    assert client.inside(board["[controls]"])["adc_in0"]["value"] == "0"


# What goes wrong


def test_a_program_with_no_debug_files_is_debugged_by_instruction(client, tmp_path):
    client.launch(configuration(program=shutil.copy(configuration()["program"], tmp_path), stopOnEntry=True))
    assert "--debug" in client.output("stderr")
    [refused] = break_at(client, "sum")
    assert not refused["verified"]
    assert "--debug" in refused["message"]
    assert client.move("configurationDone")["reason"] == "entry"
    client.move("next")
    assert client.frames()[0]["instructionPointerReference"] != "0x0000"
    client.move("stepBack")
    [frame] = [each for each in client.frames() if "instructionPointerReference" in each]
    assert (frame["instructionPointerReference"], "source" in frame) == ("0x0000", False)


def test_a_source_that_is_newer_than_its_image_draws_a_warning(client, tmp_path):
    folder = shutil.copytree(built("walk.c").parent, tmp_path / "copy")
    with (folder / "walk.c").open("r+") as source:
        text = source.read()
        source.seek(0)
        source.write(f"\n{text}")
    os.utime(folder / "walk.c", (later := (folder / "walk.ihx").stat().st_mtime + 60, later))
    client.launch(configuration(program="walk.ihx", cwd=str(folder), stopOnEntry=True))
    assert re.search(r"walk\.c.* newer", client.output("stderr"))
    client.move("configurationDone")
    assert client.frames()[0]["line"] == line_of("first of main")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"program": None}, "needs a program"),
        ({"program": "missing.hex"}, "missing.hex"),
        ({"program": 5}, "program must be a JSON string"),
        ({"chip": "z80"}, "8051, 8052, ds87c550"),
        ({"stop_on_entry": True}, "write stopOnEntry"),
        ({"clockHz": 10**400}, "clock"),
        ({"seed": 3}, "belongs to a case"),
        ({"case": "square"}, "chip would make a case run otherwise"),
        ({"historyMb": 0}, "historyMb is 0"),
    ],
)
def test_a_bad_launch_is_explained_and_a_good_one_may_follow(client, keys, words):
    assert "initialize" in client.refusal("launch", **configuration())
    client("initialize", adapterID="doppler-hil")
    assert words in client.refusal("launch", **configuration(**keys))
    assert "send launch" in client.refusal("continue", threadId=1)
    client("launch", **configuration(chip=8052, preLaunchTask="build", __sessionId="1"))


THREADS = {"seq": 9, "type": "request", "command": "threads"}
MALFORMED = [
    b"hello\r\n\r\n",
    b"Content-Length: many\r\n\r\n{}",
    b"Content-Length: 99999999999\r\n\r\n",
    b"Content-Length: 5\r\n\r\n{]\xff\x00}",
    b"Content-Length: 3\r\n\r\n" + json.dumps(THREADS).encode(),
    b"Content-Length: 30\r\n\r\n{}",
    b"Content-Length: 100000\r\n\r\n" + b"[" * 100_000,
    b"\x00" * 5000,
    framed([1]),
    framed(THREADS | {"seq": "9"}),
    framed(THREADS | {"type": "event"}),
]


def test_each_malformed_message_gets_an_answer_and_the_session_goes_on(client):
    client.pipe.write(MALFORMED[0])
    stopped_at(client, "sum")
    assert client.events[0]["event"] == "output"
    for data in MALFORMED:
        before = client.output("stderr")
        client.pipe.write(data)
        assert client.value("lap + 0") == "1"
        assert "message" in client.output("stderr").removeprefix(before), data[:40]
    assert "does not support" in client.refusal("goto")
    assert "must be a whole number" in client.refusal("variables", variablesReference="1")


def test_messages_may_come_in_any_pieces():
    data = b"Content-Type: x\r\n" + framed(THREADS) + framed(THREADS | {"command": "é"})
    pieces = iter(data[n : n + 1] for n in range(len(data) + 1))
    assert list(messages_in(lambda: next(pieces))) == [Request(9, "threads", {}), Request(9, "é", {})]


NOISY_PART = """
import os, subprocess, sys, time
from emulator.parts import Input, Part
print("at import")

class Noisy(Part):
    txd = Input()
    def connect(self):
        os.write(1, b"by the descriptor")
        subprocess.run(["echo", "by a child"])
        assert sys.stdin.read() == ""
        self.watch(self.follow, self.txd)
    def follow(self):
        print("edge")
        while {hangs}:
            time.sleep(1)
"""


@pytest.mark.parametrize("hangs", [False, True], ids=["running", "stuck in a part"])
def test_only_protocol_reaches_standard_output_and_the_adapter_ends_with_its_client(hangs, tool, tmp_path):
    (tmp_path / "noisy.py").write_text(NOISY_PART.format(hangs=hangs))
    board = 'version = 2\nchip = "8052"\nclock_hz = 12e6\n[[part]]\nkind = "noisy.py:Noisy"\ntxd = "P3.1"\n'
    (tmp_path / "board.toml").write_text(board)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    adapter = subprocess.Popen(ADAPTER, cwd=ROOT, bufsize=0, **pipes)
    try:
        client = Client(adapter.stdin, io.BufferedReader(adapter.stdout))
        client.launch(configuration(board=str(tmp_path / "board.toml")))
        client("configurationDone")
        while "edge" not in client.output("console"):
            client.wait_for("output")
        adapter.stdin.close()
        with pytest.raises(EOFError):
            client.wait_for("stopped")
        assert adapter.wait(30) == 0
    finally:
        adapter.kill()
    assert re.search(b"at import\nby the descriptorby a child", adapter.stderr.read())


def test_the_extension_is_packed_with_every_key_of_a_launch(cli, tool, tmp_path):
    cli("debug", "--pack-vscode", tmp_path / "a.zip").assert_refused(".vsix")
    assert cli("debug", "--pack-vscode", tmp_path / "a.vsix").status == 0
    with zipfile.ZipFile(tmp_path / "a.vsix") as archive:
        archive.extractall(tmp_path)
    asset = ElementTree.parse(tmp_path / "extension.vsixmanifest").find(".//{*}Asset").get("Path")
    package = json.loads((tmp_path / asset).read_text())
    [debugger] = package["contributes"]["debuggers"]
    assert (debugger["type"], [*debugger["configurationAttributes"]["launch"]["properties"]]) == (
        "doppler-hil",
        [*KEYS],
    )
    subprocess.run([tool("node"), "--check", tmp_path / "extension" / package["main"]], check=True)
    manual = (ROOT / "docs" / "debugging.md").read_text()
    assert [key for key in KEYS if f"`{key}`" not in manual] == []
