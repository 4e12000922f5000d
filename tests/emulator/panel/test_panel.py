import json
import math
import os
from contextlib import contextmanager, nullcontext
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from selenium import webdriver
from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.wait import WebDriverWait

from emulator.boards import Board
from emulator.devices.catalogue import find_device
from emulator.devices.device import Line
from emulator.devices.doptek import DoptekDevice
from emulator.devices.kind import DeviceKind
from emulator.devices.mcu import BoardDevice
from emulator.devices.meter import MeterDevice
from emulator.hosts import MeterHost
from emulator.mcs51 import I8052
from emulator.panel import Panel
from emulator.panel.typed import typed_bytes
from emulator.parts import make_part
from emulator.transports import Server, TcpPort, Wire
from firmware_model.errors import InputError
from firmware_model.phantom import Phantom, PhantomLines, PhantomSettings
from tests.emulator.mcs51.rig import assemble

THERMOMETER = f"{Path(__file__).parents[3]}/examples/thermometer/thermometer.py:THERMOMETER"
FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update "
    "disable-sync window-size=1280,900"
)
# A character's dots, read back from the canvas: dark is under half as bright as the glass around them.
READ_DOTS = """
const lcd = document.getElementById("lcd");
const { data } = lcd.getContext("2d").getImageData(0, 0, lcd.width, lcd.height);
const dark = (x, y) => data[4 * ((28 + 10 * y) * lcd.width + 28 + 10 * x) + 1] < data[1] / 2;
return [...Array(8).keys()].map((y) => [0, 1, 2, 3, 4].map((x) => dark(6 * arguments[0] + x, y)));
"""


@contextmanager
def served(device, speed=1, kind=None):
    port, wire = TcpPort(), Wire(device, kind=kind)
    with Server({port: wire}, speed) as server, Panel(server, port, wire) as panel:
        yield panel, port, wire


@pytest.fixture(scope="module")
def browser(tool):
    options = webdriver.ChromeOptions()
    options.binary_location = tool("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    for flag in FLAGS.split() + ["no-sandbox"] * (os.geteuid() == 0):  # as root it starts in no other way
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(tool("chromedriver"))) as driver:
        yield driver


@contextmanager
def opened(browser, panel):
    """Yields a function that waits until an element passes a check, and returns the element."""

    def wait_for(name, check=lambda element: True):
        def passing(_):
            element = browser.find_element("id", name)
            return check(element) and element

        return WebDriverWait(browser, 60, 0.1).until(passing)

    browser.get(panel.url)
    yield wait_for
    browser.get("about:blank")
    assert [entry for entry in browser.get_log("browser") if "getImageData" not in entry["message"]] == []


def test_the_rate_slider_moves_the_lcd_and_the_serial_output(browser):
    meter = MeterDevice(on="firmware")
    with served(meter, 4) as (panel, port, _), opened(browser, panel) as wait_for:
        with MeterHost(port.address, timeout_s=60) as host:
            assert host.rate_bpm() == pytest.approx(140, abs=1.5)
            wait_for("lcd", lambda lcd: (lcd.get_attribute("aria-label") or "").startswith("FHR   1"))
            wait_for("control-bpm").send_keys(Keys.LEFT * 55)
            host.receive(wanted=lambda line: line.bpm and abs(line.bpm - 85) < 1)
            wait_for("lcd", lambda lcd: lcd.get_attribute("aria-label").startswith("FHR    8"))
            assert browser.execute_script(READ_DOTS, 7) == meter.lcd.dots()[0, 7].tolist()
            wait_for("crest", lambda crest: crest.text in [f"first crest at {ms} ms" for ms in (705, 710)])
            wait_for("traffic", lambda traffic: "46 48 52 20 38" in traffic.text)

        wait_for("control-power_off").click()
        wait_for("lcd", lambda lcd: not lcd.get_attribute("aria-label"))
        assert not any(map(any, browser.execute_script(READ_DOTS, 0)))


def test_the_dopteks_pi_follows_its_slider(browser):
    doptek = DoptekDevice(PhantomLines(Phantom(PhantomSettings(pi=1.4))))
    with served(doptek, 4) as (panel, _, _), opened(browser, panel) as wait_for:
        wait_for("pi", lambda pi: pi.text.startswith(("1.3", "1.4")))
        wait_for("control-pi").send_keys(Keys.LEFT * 6)
        wait_for("pi", lambda pi: pi.text.startswith(("0.7", "0.8")))
        wait_for("control-stalled").click()
        wait_for("verdict", lambda verdict: verdict.text == "no whole line is coming")


@pytest.mark.parametrize(
    ("chart", "axes", "legend"),
    [
        ("envelope", "envelope (ADC code) against time (s)", []),
        (
            "trend",
            "heart rate (bpm) and contractions (0 to 100) against time (min)",
            ["heart rate", "contractions, on the right axis"],
        ),
        (
            "curve",
            "correlation (1 at zero lag) against lag (ms)",
            ["correlation", "80 % line", "first crest"],
        ),
        ("sonogram", "Doppler shift (kHz) against time (s)", ["envelope", "level in the spectrum: 0 63"]),
    ],
)
def test_a_chart_names_its_axes_and_traces(browser, chart, axes, legend):
    device = DoptekDevice(PhantomLines(Phantom(PhantomSettings()))) if chart == "sonogram" else MeterDevice()
    with served(device) as (panel, _, _), opened(browser, panel) as wait_for:
        canvas = wait_for(chart, lambda canvas: canvas.get_attribute("aria-label"))
        assert canvas.get_attribute("aria-label") == axes
        entries = browser.find_elements("css selector", f"#{chart} + .key li")
        assert [" ".join(entry.text.split()) for entry in entries] == legend


# Shows on a digit the key that is down in the top row, and lights the LEDs of the ADC's code.
KEYS_AND_ADC = """1$: mov P3,#0xFB; mov a,P3; mov P0,#0x40; jb ACC.4,2$; mov P0,#0x06
2$: clr P3.6; setb P3.6; mov r0,#100; djnz r0,.; sjmp 1$"""


def test_a_boards_keys_and_sliders_reach_its_displays(browser, tmp_path):
    (tmp_path / "keys.bin").write_bytes(assemble(I8052, KEYS_AND_ADC).code[:64].tobytes())
    parts = [
        make_part("seven_segment", segments="P0"),
        make_part("keypad", rows="P3.2-P3.3", columns="P3.4-P3.5", keys=[["1", "<b>"], "34"]),
        make_part("adc0804", "adc", data="P1", rd=0, wr="P3.6"),
        make_part("leds", pins="P1.6-P1.7", lit_by=1),
    ]
    device = BoardDevice(Board(tmp_path / "keys.bin", chip=I8052, clock_hz=1e6, parts=parts))

    def labels(wanted):
        return lambda card: (
            [each.get_attribute("aria-label") for each in card.find_elements("css selector", "[role=img]")]
            == wanted
        )

    with served(device) as (panel, _, _), opened(browser, panel) as wait_for:
        wait_for("part-seven_segment", labels(["-"]))
        ActionChains(browser).click_and_hold(wait_for("key-keypad_1")).perform()
        wait_for("part-seven_segment", labels(["1"]))
        ActionChains(browser).release().perform()
        wait_for("part-seven_segment", labels(["-"]))
        wait_for("part-leds", labels(["LED 0 is dark", "LED 1 is dark"]))
        wait_for("control-adc_vin").send_keys(Keys.END)
        wait_for("part-leds", labels(["LED 0 is lit", "LED 1 is lit"]))
        assert wait_for("key-keypad_key1").text == "<b>"


def test_a_users_device_is_shown_paused_and_spoken_to(browser):
    kind = find_device(THERMOMETER)
    device = kind.build(period_s=60)
    with served(device, kind=kind) as (panel, _, wire), opened(browser, panel) as wait_for:
        wait_for(
            "values",
            lambda values: values.text.lower().split("\n") == ["temperature, °c", "37", "fever", "off"],
        )
        wait_for("control-celsius").send_keys(Keys.RIGHT * 15)
        wait_for("values", lambda values: values.text.split("\n")[1::2] == ["38.5", "on"])

        wait_for("pause").click()
        wait_for("clock", lambda clock: "paused" in clock.text)
        paused_s = wire.t_s
        wait_for("send-text").send_keys("?\\x3f", Keys.ENTER)
        wait_for("sending", lambda status: status.text == "2 bytes on their way")
        assert (wire.t_s, wire.counts.received) == (paused_s, 0)

        wait_for("pause").click()
        wait_for("frames", lambda frames: frames.text.count("Tx  38.5 °C") == 2)
        browser.find_element("xpath", "//button[.='Ask']").click()
        wait_for("frames", lambda frames: frames.text.count("Tx  38.5 °C") == 3)
        assert wire.counts.received == 3


def test_a_link_on_another_site_opens_the_page(browser):
    with served(Shouter()) as (panel, _, _), opened(browser, panel) as wait_for:
        browser.get(f"data:text/html,<a id=link href={panel.url}>panel</a>")
        wait_for("link").click()
        wait_for("traffic", lambda traffic: "<b>x</b>" in traffic.text)


def test_both_directions_are_decoded_and_a_failing_decoder_or_view_is_told():
    class Words:
        def feed(self, data):
            return [1 / byte for byte in data]

    def view(device):
        return {"Level": [0.5, math.nan], "Rest": 1 / device.level}

    device = Shouter()
    device.level, device.run_until = 0, lambda t_s: b""
    port, wire = TcpPort(), Wire(device, kind=DeviceKind("odd", Shouter, request_decoder=Words, view=view))
    with port, Panel(Server({port: wire}), port, wire) as panel:
        assert panel.state()["failure"].startswith("The view of odd raised ZeroDivisionError")
        device.level = 4
        for byte in b"\2\0\4":
            panel.send(bytes([byte]))
            wire.run_until(wire.t_s + 1)
        state = json.loads(json.dumps(panel.state(), allow_nan=False))
        first, failure, last = (frame["text"] for frame in state["frames"] if frame["sender"] == "host")
        assert (first, last) == ("0.5", "0.25")
        assert failure.startswith("The decoder of odd raised ZeroDivisionError at test_panel.py:")
        assert [card.get("points") or card["text"] for card in state["view"]["cards"]] == [
            [0.5, None],
            "0.25",
        ]
        with pytest.raises(InputError, match="room for 4,096"):
            panel.send(bytes(4097))


@pytest.mark.parametrize(
    ("text", "form", "data"),
    [
        (r"A\r\n\x10\xfF\\n\0é", "text", b"A\r\n\x10\xff\\n\0\xc3\xa9"),
        ("10 0247, 0xFF", "hex", b"\x10\x02\x47\xff"),
        *((text, "hex", None) for text in ("1 0", "zz", "100")),
        *((text, "text", None) for text in ("\\", r"\q", r"\x1")),
    ],
)
def test_typed_bytes(text, form, data):
    with nullcontext() if data else pytest.raises(InputError):
        assert typed_bytes(text, form) == data


class Shouter:
    line = Line(9600)

    def receive(self, data):
        pass

    def run_until(self, t_s):
        return b"<b>x</b>" * (int(100 * t_s) % 10 == 0)


def test_markup_on_the_wire_stays_text(browser):
    with served(Shouter()) as (panel, _, _), opened(browser, panel) as wait_for:
        traffic = wait_for("traffic", lambda traffic: "<b>x</b>" in traffic.text)
        assert traffic.find_elements("tag name", "b") == []


@pytest.fixture(scope="module")
def ask():
    with served(Shouter()) as (panel, _, wire):

        def request(path, body=None, **headers):
            connection = HTTPConnection(urlsplit(panel.url).netloc, timeout=30)
            headers = {"Content-Type": "application/json"} | {
                k.replace("_", "-"): v for k, v in headers.items()
            }
            connection.request("GET" if body is None else "POST", path, body, headers)
            status = connection.getresponse().status
            connection.close()
            return status

        request.wire = wire
        yield request


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "example.test"},
        {"Host": "localhost.example.test"},
        {"Origin": "http://example.test"},
        {"Origin": "null"},
        {"Host": "localhost:2", "Origin": "http://localhost:1"},
        {"Sec_Fetch_Site": "cross-site"},
    ],
)
def test_other_hosts_and_origins_are_refused(ask, headers):
    change = json.dumps({"name": "power_off", "value": True})
    assert [ask("/", **headers), ask("/state", **headers), ask("/adjust", change, **headers)] == [403] * 3
    assert ask("/pause", '{"paused": true}', **headers) == 403
    assert ask("/send", '{"text": "x", "form": "text"}', **headers) == 403
    assert ask.wire.powered


def test_another_site_can_only_lead_to_the_page(ask):
    link = {"Sec_Fetch_Site": "cross-site", "Sec_Fetch_Mode": "navigate", "Sec_Fetch_Dest": "document"}
    assert ask("/", **link) == 200
    assert ask("/", **link | {"Sec_Fetch_Dest": "iframe"}) == ask("/", **link, Host="example.test") == 403
    assert ask("/state", **link) == ask("/adjust", '{"name": "stalled", "value": true}', **link) == 403


def test_only_the_page_and_sound_changes_are_taken(ask):
    assert ask("/", Host="localhost:1") == ask("/adjust", '{"name": "stalled", "value": false}') == 200
    assert (ask("/../web.py"), ask("/missing.js")) == (403, 404)
    assert ask("/adjust", '{"name": "stalled", "value": true}', Content_Type="text/plain") == 415
    bodies = ["", "[]", "{}", '{"name": [], "value": 1}', '{"name": "drop_percent", "value": NaN}']
    assert [ask("/adjust", body) for body in bodies] == [400] * 5
    assert ask("/pause", '{"paused": 1}') == ask("/send", '{"text": "1", "form": "hex"}') == 400
