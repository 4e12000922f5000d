"""MyHDL that joins a core to pins: a UART, the test mode, and the drivers of an ADC and a display."""
