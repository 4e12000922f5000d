/* A heart-rate meter for the DS87C550 that HAS A FAULT ON PURPOSE. docs/debugging.md tracks it down.
 * It sends a line such as HR=140 for each reading, and keeps a log of the signal's last few levels.
 *
 *     sdcc --debug --xram-size 1024 meter.c
 */
#include <8051.h>
#include <stdint.h>

#include "../second_meter/rate.h"

__sfr __at(0x9F) PMR;
__sfr __at(0xB2) ADCON1;
__sfr __at(0xB3) ADCON2;
__sfr __at(0xB4) ADMSB;

#define TICK_COUNTS 10000 /* 5 ms at 24 MHz / 12 */
#define LEVELS 3

uint8_t levels[LEVELS];
uint8_t bpm; /* 0 for none */
static uint8_t slot;
static volatile uint8_t newest;

unsigned char _sdcc_external_startup(void)
{
    PMR |= 0x01; /* the SRAM must be on before it is cleared */
    return 0;
}

void tick(void) __interrupt(3) /* timer 0 */
{
    TH0 = (uint16_t)-TICK_COUNTS >> 8;
    TL0 = (uint8_t)-TICK_COUNTS;
    for (ADCON1 = 0x82; !(ADCON1 & 0x40);) /* one conversion */
        ;
    samples[++newest] = ADMSB - 128;
}

static void log_level(void)
{
    levels[slot] = correlation[0] >> 6;
    if (++slot > LEVELS)
        slot = 0;
}

static void send(char character)
{
    SBUF = character;
    while (!TI)
        ;
    TI = 0;
}

static void report(void)
{
    for (const char *text = "HR="; *text; text++)
        send(*text);
    for (uint8_t power = 100; power; power /= 10)
        send('0' + bpm / power % 10);
    send('\n');
}

void main(void)
{
    uint8_t now = 0;
    ADCON2 = 0x06; /* channel 0; a conversion clock of 1.17 us */
    ADCON1 = 0x02;
    SCON = 0x40;
    TMOD = 0x21;
    PCON |= SMOD;
    TH1 = TL1 = 0xF3; /* 9600 baud */
    TH0 = 0xFF;
    TR1 = TR0 = ET0 = EA = 1;

    for (;;) {
        for (uint8_t count = 0; count < SAMPLES_PER_READING; count++) {
            while (now == newest)
                PCON |= IDL;
            correlate(++now, 0);
            for (uint8_t lag = SHORTEST_LAG; lag <= LONGEST_LAG; lag++)
                correlate(now, lag);
        }
        bpm = estimate();
        log_level();
        report();
    }
}
