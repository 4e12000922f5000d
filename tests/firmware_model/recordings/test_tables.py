import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_model.errors import InputError
from firmware_model.fhr import read_trace
from firmware_model.phantom import read_waveform
from firmware_model.recordings import open_audio, read_echoes
from firmware_model.recordings.table import read_table

VOLTS = [0.5, -1.25, 2, 0.125]
ROWS = "0,0.5\n0.001,-1.25\n0.002,2\n0.003,0.125\n"
ROWS_MS = "0,0.5\n1,-1.25\n2,2\n3,0.125\n"
EUROPEAN = ROWS.replace(",", ";").replace(".", ",")


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8", name="x.csv"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


def signal(path, rate_hz=None):
    audio = open_audio(path, rate_hz)
    return audio.rate_hz, np.concatenate(list(audio.blocks())).T.tolist()


def refusal(read, *arguments):
    with pytest.raises(InputError) as caught:
        read(*arguments)
    return str(caught.value)


FORMS = {
    "plain": "time,volts\n" + ROWS,
    "no heading": ROWS,
    "unit row": "x-axis,1\nsecond,Volt\n" + ROWS,
    "unit row and blank row": "Time,Channel A\n(ms),(V)\n\n" + ROWS_MS,
    "title and settings": "Bob's scope\nRecord Length,4\nSample Interval,1e-3\n\nTIME,CH1\n" + ROWS,
    "numpy's comment": "# made by a script\n# t_ms volts\n" + ROWS_MS.replace(",", "   "),
    "comment between rows": "t,v\n" + ROWS.replace("\n0.002", "\n% probe moved\n0.002"),
    "semicolons": "sep=;\nZeit (s);Spannung\n" + EUROPEAN,
    "tabs": "time\tvolts\n" + EUROPEAN.replace(";", "\t"),
    "spaces and decimal commas": "time volts\n" + EUROPEAN.replace(";", " "),
    "quoted": '"time","volts, filtered"\n"0","0,5"\n"0,001","-1,25"\n"0,002","2"\n"0,003","0,125"\n',
    "blank rows": "time,volts\n,\n" + ROWS.replace("\n0.002", "\n , \n\n0.002") + "\n\n",
    "trailing delimiter": "time,volts,\n" + ROWS.replace("\n", ",\n"),
    "minus sign": "timeMs,volts\n" + ROWS_MS.replace("-", "\N{MINUS SIGN}"),
    "exponents": "Time [µs],V\n-1E+03,+5E-1\n0,-1.25e0\n1e3,2.\n2e3,.125\n",
    "thousands spaces": "t (us);v\n0;0,5\n1\xa0000;-1,25\n2\u202f000;2\n3\xa0000;0,125\n",
    "time last, and notes": "note,volts,time\nstart,0.5,0\n,-1.25,0.001\n,2,0.002\nend,0.125,0.003\n",
    "clock times": "time,volts\n" + "".join(f"10:00:00.00{n},{v}\n" for n, v in enumerate(VOLTS)),
    "row numbers": ",time,volts\n0,0,0.5\n1,0.001,-1.25\n2,0.002,2\n3,0.003,0.125\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_layouts(saved, form, caplog):
    assert signal(saved(FORMS[form])) == (1000, [VOLTS])
    assert not caplog.records


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(saved, encoding, line_end):
    text = "Zeit (µs);Größe\n0;0,5\n1000;-1,25\n2000;2\n3000;0,125\n\x1a".replace("\n", line_end)
    assert signal(saved(text, encoding)) == (1000, [VOLTS])


@pytest.mark.parametrize(
    ("title", "encoding"), [("Запись", "cp1251"), ("測定", "shift_jis"), ("Größe", "cp850")]
)
def test_another_code_page_can_spoil_only_the_title(saved, title, encoding):
    assert signal(saved(f"{title}\ntime,volts\n{ROWS}", encoding)) == (1000, [VOLTS])


@pytest.mark.parametrize("name", ["x.CSV", "x.tsv", "x.txt", "x.dat", "x.lvm", "x"])
def test_names(saved, name):
    assert signal(saved(FORMS["tabs"], "utf-16", name)) == (1000, [VOLTS])


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n-1.25\n2\n0.125\n",
        "volts\n0,5\n-1,25\n2\n0,125\n",
        "0,500\n-1,250\n2,000\n0,125\n",
        "Bob's scope\n0.5\n-1.25\n2\n0.125\n",
        ",volts\n" + ROWS_MS,
        ROWS_MS,
        "time,volts\n" + ROWS_MS,
        "time,volts\n0.00,0.5\n0.00,-1.25\n0.00,2\n0.01,0.125\n",
        "time,volts\n10:00:00,0.5\n10:00:00,-1.25\n10:00:00,2\n10:00:01,0.125\n",
    ],
)
def test_without_usable_times_the_rate_is_asked_for_and_settles_it(saved, text):
    assert "--rate HZ" in refusal(signal, saved(text))
    assert signal(saved(text), 1000) == (1000, [VOLTS])


def test_settings_beside_the_samples_are_no_channels(saved):
    volts = VOLTS * 150
    settings = ["Record Length,6.0e+02", "Sample Interval,1.0e-03", "Source,CH1", *[","] * 597]
    rows = [f"{setting},,{row / 1000},{volts[row]}," for row, setting in enumerate(settings)]
    assert signal(saved("\n".join(rows))) == (1000, [volts])
    rows = ["X,CH1,Start,Increment,", "Sequence,Volt,-6e-3,1e-3", *(f"{n},{v}," for n, v in enumerate(volts))]
    assert signal(saved("\n".join(rows)), 1000) == (1000, [volts])


def test_a_channel_that_ends_early_is_not_dropped(saved, caplog):
    rows = "".join(f"{row},1,{'2' * (row < 50)}\n" for row in range(600))
    assert open_audio(saved("ms,a,b\n" + rows), column="b").frames == 50
    assert "only lines 2 to 51 hold samples" in caplog.text


def test_a_slow_signal_is_not_taken_for_an_axis(saved):
    left = np.round(2 * np.sin(np.arange(400) / 15))
    assert signal(saved("".join(f"{value},1\n" for value in left)), 1000)[1] == [left.tolist(), [1] * 400]


@pytest.mark.parametrize("row", [0, 1, 3])
@pytest.mark.parametrize("column", [0, 1])
@pytest.mark.parametrize("cell", ["", "NaN", "-inf", "#N/A", "#DIV/0!", "#VALUE!", "1.2.3", "1e999", "1 500"])
def test_a_bad_cell_is_located(saved, cell, column, row):
    rows = [line.split(",") for line in ROWS.split()]
    rows[row][column] = cell
    path = saved("time,volts\n" + "\n".join(map(",".join, rows)))
    # A scope's channel may have empty ends and marks of over range, which other tables may not.
    as_scopes_write = column == 1 and (cell == "-inf" or (cell == "" and row != 1))
    message = refusal(read_waveform if as_scopes_write else signal, path)
    assert f"line {row + 2}: column {['time', 'volts'][column]!r}" in message


@pytest.mark.parametrize("cell", ["nan", "#DIV/0!", "1.2.3", "(2.5)", "\uff0d\uff12"])
def test_a_bad_first_cell_is_not_taken_for_a_heading(saved, cell):
    assert "line 1: column 1" in refusal(signal, saved(f"{cell}\n1\n2\n3\n"), 1000)


def test_a_channel_that_is_mostly_nan_is_not_dropped(saved):
    assert "line 2: column 'b'" in refusal(signal, saved("a,b\n3,nan\n1,nan\n2,nan\n0,1\n"), 1000)


def test_a_blank_row_that_may_be_a_lost_sample_is_reported(saved, caplog):
    assert signal(saved("volts\n\n1\n\n2\n\n3\n"), 1000)[1] == [[1, 2, 3]]
    assert not caplog.records
    assert signal(saved('volts\n1\n2\n""\n3\n'), 1000)[1] == [[1, 2, 3]]
    assert "line 4: a blank row" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,volts\n" + ROWS + "0.009,1\n", "line 6: the time jumps by 0.006 s"),
        ("time,volts\n" + ROWS + "0.002,1\n", "line 6: the time in column 'time' does not rise"),
        (
            "ms,v\n" + "".join(f"{t},1\n" for t in [*range(20), *range(20, 140, 4)]),
            "line 22: the rows' spacing",
        ),
        ("time,volts\n" + ROWS + "0.004,1,5\n", "line 6: 3 cells where 2"),
        ("time,a,b,c\n0,1,2,3\n1,1,2,3\n2\n", "line 4 has only 1 of 4 cells"),
        ("time,volts\n" + ROWS + "Total,1.375\n", "line 6: column 'time' holds 'Total'"),
        ("ms;v\n0;1.5\n1;2,5\n", "both 1.5 on line 2 and 2,5 on line 3"),
        ("ms;v\n0;810\n1;1.500\n", "1.500 on line 3 among whole numbers"),
        ('ms,v\n0,810\n1,"1,500"\n', "1,500 on line 3 among whole numbers"),
        ("time,volts\n", "no column of numbers"),
        ("time\n0\n1\n", "no samples"),
        ("PK\3\4\0\0\10", "not a text file"),
        ('"' + "x" * 200_000 + '",1\n', "cannot be read as a table"),
        ("1\n" * (2**22 + 1), "4,194,304 lines"),
        ("1 " * 2**20, "1,048,576 characters"),
        (("2," * 70 + "\n") * 2, "70 columns"),
    ],
    ids=lambda value: value[-24:],
)
def test_faults_are_named(saved, text, cause):
    assert cause in refusal(signal, saved(text))


def test_cut_utf_16_is_refused(saved):
    (path := saved(ROWS, "utf-16")).write_bytes(path.read_bytes()[:-1])
    assert "cut short" in refusal(read_table, path)


@given(st.text('0123456789.,;\t "e-+#ti\n', min_size=1, max_size=40))
def test_any_text_gives_numbers_or_a_message(tmp_path_factory, text):
    (path := tmp_path_factory.getbasetemp() / "any.csv").write_text(text)
    for read in (
        lambda: signal(path, 1000)[1],
        lambda: read_echoes(path).samples,
        lambda: read_trace(path).bpm,
        lambda: read_waveform(path).shape,
    ):
        try:
            numbers = read()
        except InputError:
            continue
        assert np.isfinite(numbers).all()


@pytest.mark.parametrize(
    "text",
    [
        "0,140\n1800,90.5\n",
        "time (min),FHR\n10,140\n40,90.5\n",
        "Time (h);maternal HR;fetal HR\n0;80;140\n0,5;81;90,5\n",
        "rate (1/min)\tseconds\n140\t0\n90.5\t1800\n",
        "n,t_ms,pulse\n1,0,140\n2,1800000,90.5\n",
    ],
)
def test_traces(saved, text):
    trace = read_trace(saved(text))
    assert (trace.times_s.tolist(), trace.bpm.tolist(), trace.toco) == ([0, 1800], [140, 90.5], None)


def test_a_trace_without_times(saved):
    path = saved("FHR,UC\n140,10\n141,12\n0,15\n")
    assert "--rate HZ" in refusal(read_trace, path)
    trace = read_trace(path, 4)
    assert [(trace.at(t), trace.toco_at(t)) for t in (0.2, 0.25, 9)] == [(140, 10), (141, 12), (0, 15)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,fhr\n0,140\n1,1400\n", "line 3: the heart rate is 1400"),
        ("time,fhr1,fhr2\n0,140,150\n1,140,150\n", "which column"),
        ("time,fhr,maternal\n0,,80\n1,,81\n", "column 'fhr' holds no numbers"),
        ("fhr\n140\n141\n", "--rate HZ"),
        ("time,fhr\n" + "".join(f"{250 * row},140\n" for row in range(20)), "may be milliseconds"),
    ],
)
def test_faulty_traces(saved, text, cause):
    assert cause in refusal(read_trace, saved(text))


@pytest.mark.parametrize(
    ("heading", "time"),
    [("Zeit;velocity", "{}"), ("time;velocity", "00:00.{:03}"), ("time;velocity", "{}")],
)
def test_a_beat_s_times_are_never_guessed(saved, heading, time):
    rows = "".join(f"{time.format(10 * row)};{1 + row % 7}\n" for row in range(60))
    assert "time" in refusal(read_waveform, saved(f"{heading}\n{rows}")).partition(".csv")[2]


def test_unheaded_times_are_not_taken_for_echoes(saved):
    path = saved("".join(f"{row / 1000},{row % 3},{row % 5}\n" for row in range(40)))
    assert "column 1 climbs like an axis" in refusal(read_echoes, path)


def test_real_tables(recordings):
    scope, labour = open_audio(recordings / "oscilloscope.csv"), read_trace(recordings / "labour_trace.csv")
    assert (scope.rate_hz, scope.channels, round(scope.seconds)) == (6250, 1, 10)
    assert (len(labour.bpm), labour.at(0.5), labour.toco_at(0.75)) == (80 * 60 * 4, 151, 7.5)
