"""What each instrument must compute: signal sources, floating-point references and bit-exact golden models.

A Doppler instrument sends ultrasound into the body and listens to the echo. Whatever moves, such as blood or
the wall of a heart, shifts the echo's frequency in proportion to its speed. The shift is low enough to be
heard, and is called Doppler audio. Some words are used throughout:

    IQ       The echo after mixing with the carrier, as complex samples I + jQ. The sign of its
             frequency tells motion towards the probe from motion away.
    RF       The echo as it was received, before that mixing.
    PRF      Pulse repetition frequency. A pulsed instrument gets one sample of each depth from each
             pulse, so this is the sample rate of the Doppler signal.
    gate     One depth, chosen by the delay between sending a pulse and sampling its echo.
    clutter  The echo of tissue, which is far stronger and slower than that of blood. The high-pass
             filter that removes it is called a wall filter.
    speckle  The random swelling and fading of an echo that is the sum of many small ones.

The instruments are the subpackages `fhr`, `sonogram`, `wall`, `interlace`, `predictive_adc` and
`colour_flow`. Each lists its own public names, and importing this package loads none of them. `phantom` and
`echoes` simulate signals whose truth is known, `recordings` reads users' files, and `vectors` makes golden
vectors. Start reading at `block`, which declares what is common to all the instruments.
"""

from firmware_model.errors import CheckError, DeviceError, DopplerHilError, InputError, MissingToolError

__all__ = ["CheckError", "DeviceError", "DopplerHilError", "InputError", "MissingToolError"]
