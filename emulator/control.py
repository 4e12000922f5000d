"""A switch or a slider of a running device, or of a part on its board."""

from dataclasses import dataclass

from firmware_model.errors import InputError, require_range


@dataclass(frozen=True)
class Control:
    """Something that a scenario or the front panel can change while a device runs."""

    name: str
    label: str
    span: tuple[float, float, float] | None = None
    """A slider's lowest value, highest value and step. A switch has none."""
    unit: str = ""

    def checked(self, value: object) -> float:
        """Return `value` as the control holds it, or raise `InputError` if it does not suit the control."""
        if self.span is None:
            if not isinstance(value, bool):
                raise InputError(f"{self.name} is a switch; set it to true or false.")
            return value
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError(f"{self.name} must be a number, without quotes.")
        if isinstance(value, int):  # a huge int would overflow when it is made a float
            value = max(-1e300, min(value, 1e300))
        require_range(self.name, value, self.span[0], self.span[1], self.unit)
        return float(value)
