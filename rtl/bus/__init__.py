"""Any core as a peripheral on a microcontroller's 8-bit bus: its register map, hardware and simulation."""
