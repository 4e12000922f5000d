"""The options that choose golden vectors, which `vectors` and `validate` share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from emulator.cli.options import Seed, Settings, parse_settings
from firmware_model.errors import InputError

if TYPE_CHECKING:
    from firmware_model.vectors import Suite, Vector


@dataclass(frozen=True)
class VectorOptions:
    settings: Settings = None
    seed: Seed = 0
    random: Annotated[
        int | None,
        typer.Option(metavar="N", help="N cases from the seeds --seed onwards, not the stock ones."),
    ] = None
    case: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this case; may be repeated.")
    ] = None
    tolerance: Annotated[
        list[str] | None,
        typer.Option(metavar="FIELD=N", help="The error allowed at the behaviour level; 'any' for no check."),
    ] = None
    latency: Annotated[
        int | None, typer.Option(metavar="WORDS", help="How early or late a word may be at that level.")
    ] = None

    def suite(self, source: str, built_with: Mapping[str, object] | None = None) -> "Suite":
        """All cases of a vector file, or of the block that `source` names."""
        from firmware_model.vectors.choice import named_suite

        settings = parse_settings(self.settings)
        return self.tolerant(named_suite(source, settings, built_with or {}, self.seed, self.random))

    def tolerant(self, suite: "Suite") -> "Suite":
        return suite.tolerating(self._tolerances(), self.latency)

    def _tolerances(self) -> dict[str, int | None]:
        counts: dict[str, int | None] = {}
        for given in self.tolerance or ():
            name, _, text = given.partition("=")
            if not (text == "any" or (text.isdecimal() and len(text) < 19)):
                raise InputError(
                    f"--tolerance {given} is not FIELD=N or FIELD=any; N counts the field's steps."
                )
            counts[name] = None if text == "any" else int(text)
        return counts

    def chosen(self, suites: list["Suite"]) -> list["Suite | None"]:
        """Each suite with only the cases that were asked for, or None if it has none of them."""
        from firmware_model.block import chosen_cases

        wanted = {v.name for v in chosen_cases((v for suite in suites for v in suite.vectors), self.case)}
        picks = ([v.name for v in suite.vectors if v.name in wanted] for suite in suites)
        return [suite.only(names) if names else None for suite, names in zip(suites, picks, strict=True)]

    def arguments_for(self, vector: "Vector") -> list[str]:
        """The options that choose one case again."""
        words = [word for each in self.settings or () for word in ("--set", each)]
        words += [word for each in self.tolerance or () for word in ("--tolerance", each)]
        words += [] if self.latency is None else ["--latency", str(self.latency)]
        if self.random is not None:
            return [*words, "--random", "1", "--seed", str(vector.seed)]
        if self.seed != 0:
            words += ["--seed", str(self.seed)]
        return [*words, "--case", vector.name]

    def launch_keys_for(self, source: str, vector: "Vector") -> dict[str, object]:
        """The same, as the keys of a debugger's launch configuration."""
        keys: dict[str, object] = {"vectors": source, "case": vector.name}
        if self.random is not None:
            keys |= {"random": True, "seed": vector.seed}
        elif self.seed:
            keys["seed"] = self.seed
        tables = {"set": parse_settings(self.settings), "tolerance": self._tolerances()}
        keys |= {name: table for name, table in tables.items() if table}
        return keys if self.latency is None else keys | {"latency": self.latency}
