/* The registers of the cores on a board. Written by `doppler-hil mcu registers`. */
#pragma once

#include <stdint.h>

#ifndef __SDCC
#error "A register's low byte comes first, as in SDCC. With another compiler, reach each a byte at a time."
#endif

/* correlator is the core fhr_correlator: Exponentially weighted autocorrelation of the fetal envelope. */
static const volatile uint8_t __xdata __at(0x8000) CORRELATOR_STATUS; /* bit 0 is READY, and bit 1 VALID */
static volatile uint8_t __xdata __at(0x8001) CORRELATOR_COMMAND; /* bit 0 is SEND, bit 1 NEXT, and bit 7 RESET */
static volatile uint16_t __xdata __at(0x8002) CORRELATOR_IN_CODE; /* 0 to 1023: ADC code of the envelope, 200 a second; 512 is zero */
static const volatile uint16_t __xdata __at(0x8004) CORRELATOR_OUT_WORD; /* 0 to 32767: a curve: floor, zero-lag power, then each lag, shortest first */
static const volatile uint8_t __xdata __at(0x8006) CORRELATOR_OUT_LAST; /* 0 to 1: marks the longest lag */
#define CORRELATOR_READY 0x01 /* in STATUS: the IN registers may be written, and SEND given */
#define CORRELATOR_VALID 0x02 /* in STATUS: the OUT registers hold a word */
#define CORRELATOR_SEND 0x01 /* in COMMAND: give the core the word in the IN registers */
#define CORRELATOR_NEXT 0x02 /* in COMMAND: the word in the OUT registers has been read */
#define CORRELATOR_RESET 0x80 /* in COMMAND: reset the core, and drop both words */
#define CORRELATOR_PARAMETER_FIRST_LAG (54)
#define CORRELATOR_PARAMETER_LAGS (150)
#define CORRELATOR_PARAMETER_N (8)
#define CORRELATOR_PARAMETER_ROUNDS_PER_CURVE (120)
