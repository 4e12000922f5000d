"""The package as a stranger gets it: an sdist, a wheel built from that, and a new environment.

The environment borrows the libraries of this one, so nothing is downloaded, but it cannot see the checkout.
"""

import json
import os
import shutil
import subprocess
import sys
import tomllib
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGES = ("emulator", "firmware_model", "rtl")
SHIPPED_KINDS = {
    ".asm",
    ".c",
    ".cpp",
    ".css",
    ".h",
    ".hex",
    ".html",
    ".jinja",
    ".js",
    ".py",
    ".sv",
    ".svg",
    ".toml",
}
SHIPPED_NAMES = {"Makefile", "py.typed"}


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(wheel, folder):
    options = "--no-deps", "--no-index", "--no-compile"
    run(sys.executable, "-I", "-m", "pip", "--python", folder / "bin" / "python", "install", *options, wheel)


def files_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    [built] = folder.glob("*.whl")
    return built


@pytest.fixture
def installed(wheel, tmp_path):
    """The folder of a new environment with the wheel in it."""
    venv.create(folder := tmp_path / "new environment", symlinks=True)
    install(wheel, folder)
    # A folder named in a .pth file is searched, but its own .pth files, which lead to the checkout, are not.
    [site] = folder.glob("lib/*/site-packages")
    (site / "libraries.pth").write_text("\n".join(p for p in sys.path if p.endswith("site-packages")))
    return folder


def test_the_wheel_holds_every_file_of_the_packages_and_no_other(wheel):
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    sources = {
        f"{package}/{name}"
        for package in PACKAGES
        for name in files_in(ROOT / package)
        if (Path(name).suffix in SHIPPED_KINDS or Path(name).name in SHIPPED_NAMES)
        and "build" not in Path(name).parts
    }
    assert held == sources
    assert held >= {"firmware_model/fhr/firmware/fhr.hex", *(f"{package}/py.typed" for package in PACKAGES)}


def test_a_new_user_runs_the_demo_with_no_tools_and_a_bench_with_them(installed, tmp_path, tool):
    """One test, because a new install compiles the emulator, and that should happen once."""
    (home := tmp_path / "home").mkdir()
    for package in PACKAGES:  # the user's project has folders with our packages' names
        (own := tmp_path / "project" / package).mkdir(parents=True)
        (own / "__init__.py").write_text("raise ImportError('this is not doppler-hil')")
    environment = {name: os.environ[name] for name in ("LD_LIBRARY_PATH", "TMPDIR") if name in os.environ}
    environment |= {"HOME": str(home), "PYTHONDONTWRITEBYTECODE": "1"}
    before = files_in(installed), files_in(tmp_path / "project")

    def doppler_hil(*arguments, path=installed / "bin"):
        command = installed / "bin" / "doppler-hil", *arguments, "--json"
        return json.loads(run(*command, cwd=tmp_path / "project", env=environment | {"PATH": str(path)}))

    demo = doppler_hil("demo")
    assert demo["passed"]
    assert demo["engines"]["rtl"] == "RTL on MyHDL"
    assert "142.00 bpm" in demo["lcd"][0]

    bench = doppler_hil("rtl", "test", "fhr_picker", "--case", "weak", path=Path(tool("iverilog")).parent)
    assert (bench["passed"], bench["simulator"]) == (True, "icarus")

    cache = Path(doppler_hil("doctor")["cache"])
    assert cache.is_relative_to(home.resolve())
    assert any((cache / "kernels").iterdir())
    assert ".v" in {Path(name).suffix for name in files_in(cache)}
    assert (files_in(installed), files_in(tmp_path / "project")) == before


def test_a_user_s_own_core_goes_through_the_whole_flow_and_a_package_adds_a_block(installed, tmp_path):
    example = shutil.copytree(ROOT / "examples" / "peak_detector", tmp_path / "example")
    (own := tmp_path / "own folder").mkdir()
    shutil.copy(example / "peak_detector" / "model.py", own)
    core = (example / "peak_detector" / "core.py").read_text().replace("peak_detector.model", "model")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}

    def doppler_hil(arguments, status=0):
        command = installed / "bin" / "doppler-hil", *arguments.split(), "--json"
        done = subprocess.run(command, cwd=own, env=environment, capture_output=True, text=True, timeout=300)
        assert done.returncode == status, done.stderr
        return json.loads(done.stdout)

    (own / "core.py").write_text(core)
    for step in ("test --case near", "prove", "synth"):
        assert doppler_hil(f"rtl {step} core.py:CORE")["passed"]
    assert doppler_hil("rtl export core.py:CORE --out hdl")["files"][0] == "hdl/peak_detector.v"
    (own / "core.py").write_text(core.replace("m.peak - FALL", "m.peak + FALL"))
    assert not doppler_hil("rtl test core.py:CORE --case near", status=1)["passed"]

    run(sys.executable, "-m", "build", "--no-isolation", "--wheel", "--outdir", tmp_path / "dist", example)
    install(*(tmp_path / "dist").glob("*.whl"), installed)
    assert doppler_hil("validate hdl/peak_detector.v --case near")["cases"][0]["block"] == "peak_detector"
    assert "peak_detector" in [each["core"] for each in doppler_hil("rtl list")["cores"]]


@pytest.mark.parametrize(
    ("minor", "ensurepip", "outcome"),
    [
        (10, True, "needs Python 3.11"),
        (11, True, None),
        (14, True, None),
        (15, True, "needs Python 3.11"),
        (12, False, "apt install python3-venv"),
    ],
)
def test_make_takes_only_a_python_that_the_package_allows(minor, ensurepip, outcome, tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert project["requires-python"] == ">=3.11,<3.15"
    (python := tmp_path / "python3").write_text(
        f"#!{sys.executable} -S\n"
        f"import sys; sys.version_info = (3, {minor}, 0)\n"
        f"sys.modules['ensurepip'] = sys if {ensurepip} else None; sys.modules['venv'] = sys\n"
        "exec(sys.argv[2]) if sys.argv[1] == '-c' else print(*sys.argv[1:])\n"
    )
    python.chmod(0o755)
    command = [shutil.which("sh"), ROOT / "scripts" / "make-venv.sh", "here"]
    done = subprocess.run(command, env={"PATH": str(tmp_path)}, capture_output=True, text=True)
    if outcome:
        assert done.returncode == 3
        assert outcome in done.stderr
    else:
        assert (done.returncode, done.stdout) == (0, "-m venv here\n")
