"""The extension that makes the debugger known to VS Code, and its packing as a .vsix."""

import io
import json
import shutil
import sys
import zipfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

from emulator.debugger.launch_keys import KEYS
from firmware_model.errors import InputError
from firmware_model.files import StrPath, write_atomically

_NAME = "doppler-hil"
_SUMMARY = "Debug 8051 firmware on an emulated board, forwards and backwards."
_LANGUAGE = "asm8051"

_CONTENT_TYPES = """<?xml version="1.0" encoding="utf-8"?>
<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types">
  <Default Extension=".js" ContentType="application/javascript"/>
  <Default Extension=".json" ContentType="application/json"/>
  <Default Extension=".vsixmanifest" ContentType="text/xml"/>
</Types>
"""
_MANIFEST = """<?xml version="1.0" encoding="utf-8"?>
<PackageManifest Version="2.0.0" xmlns="http://schemas.microsoft.com/developer/vsx-schema/2011">
  <Metadata>
    <Identity Language="en-US" Id="{name}" Version="{version}" Publisher="{publisher}"/>
    <DisplayName>{name}</DisplayName>
    <Description>{description}</Description>
  </Metadata>
  <Installation><InstallationTarget Id="Microsoft.VisualStudio.Code"/></Installation>
  <Dependencies/>
  <Assets>
    <Asset Type="Microsoft.VisualStudio.Code.Manifest" Path="extension/package.json" Addressable="true"/>
  </Assets>
</PackageManifest>
"""


def pack_extension(path: StrPath) -> None:
    """The extension starts this installation's doppler-hil, or the one in the setting dopplerHil.command."""
    if Path(path).suffix != ".vsix":
        raise InputError(
            f"VS Code takes only a file that ends in .vsix; write {Path(path).stem or _NAME}.vsix."
        )
    package = _package()
    files = {
        "[Content_Types].xml": _CONTENT_TYPES,
        "extension.vsixmanifest": _MANIFEST.format(**package),
        "extension/package.json": json.dumps(package, indent=2),
        "extension/extension.js": Path(__file__).with_name("extension.js").read_text("utf-8"),
    }
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    write_atomically(path, packed.getvalue())


def _package() -> dict[str, Any]:
    keys = {key: {"type": kind, "description": meaning} for key, (kind, meaning) in KEYS.items()}
    first = {"type": _NAME, "request": "launch", "name": "Firmware", "program": "main.ihx", "chip": "8052"}
    debugger = {
        "type": _NAME,
        "label": "doppler-hil: 8051 firmware",
        "languages": ["c", _LANGUAGE],
        "configurationAttributes": {"launch": {"required": ["program"], "properties": keys}},
        "initialConfigurations": [first | {"stopOnEntry": True}],
    }
    command = {
        "type": "string",
        "scope": "machine-overridable",
        "default": shutil.which(_NAME, path=Path(sys.executable).parent) or shutil.which(_NAME) or _NAME,
        "description": "The path of the program doppler-hil.",
    }
    return {
        "name": _NAME,
        "publisher": _NAME,
        "version": version(_NAME),
        "description": _SUMMARY,
        "engines": {"vscode": "^1.66.0"},
        "categories": ["Debuggers"],
        "main": "./extension.js",
        "activationEvents": [f"onDebugResolve:{_NAME}"],
        "contributes": {
            # VS Code allows breakpoints only in the languages that some debugger names.
            "languages": [{"id": _LANGUAGE, "aliases": ["8051 assembly"], "extensions": [".asm", ".a51"]}],
            "breakpoints": [{"language": language} for language in ("c", "cpp", _LANGUAGE)],
            "debuggers": [debugger],
            "configuration": {"title": _NAME, "properties": {"dopplerHil.command": command}},
        },
    }
