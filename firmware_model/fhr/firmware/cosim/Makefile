# Builds fhr.hex for board.toml with SDCC 4.2: the meter's own sources, with correlator.c for correlator.asm.
# `doppler-hil mcu registers board.toml --header correlator.h` writes the header.
BUILD ?= build
vpath %.c ..
CFLAGS = -mmcs51 --model-small --std-c11 --Werror --debug -DHIL_MEMORY=__xdata -I..
LDFLAGS = --code-size 8192 --iram-size 256 --xram-size 1024 --stack-size 32
OBJECTS = $(addprefix $(BUILD)/, main.rel picker.rel display.rel uart.rel hil_test_mode.rel correlator.rel)

fhr.hex: $(BUILD)/fhr.ihx
	cp $< $@

$(BUILD)/fhr.ihx: $(OBJECTS)
	sdcc $(CFLAGS) $(LDFLAGS) -o $@ $^

$(BUILD)/%.rel: %.c $(wildcard *.h ../*.h) | $(BUILD)
	sdcc $(CFLAGS) -c -o $@ $<

$(BUILD):
	mkdir -p $@
