/* The firmware for board.toml. `doppler-hil mcu registers board.toml --header cores.h` writes its header. */
#include <8052.h>

#include "cores.h"

#define ADC_INTR P3_2

static volatile __xdata __at(0x8000) uint8_t adc;
static volatile __xdata __at(0xA000) uint8_t dac;
static volatile __bit is_answered;

void answer(void) __interrupt(IE1_VECTOR)
{
    dac = PEAK_OUT_PEAK;
    PEAK_COMMAND = PEAK_NEXT;
    is_answered = 1;
}

void main(void)
{
    EX1 = EA = 1;
    for (;;) {
        adc = 0; /* a write starts a conversion */
        while (ADC_INTR)
            ;
        while (!(PEAK_STATUS & PEAK_READY))
            ;
        is_answered = 0;
        PEAK_IN_LEVEL = adc;
        PEAK_COMMAND = PEAK_SEND;
        while (!is_answered)
            ;
    }
}
