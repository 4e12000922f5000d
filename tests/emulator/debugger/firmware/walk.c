/* Something of each kind to step through. A timer interrupts every 50 cycles, so within most lines. */
#include <8052.h>
#include <stdint.h>

struct point {
    int16_t x, y;
};

volatile uint8_t ticks;
uint8_t lap, spins;
uint16_t total = 0x00FE;
__bit odd, other;
__xdata struct point path[3];
uint8_t (*chosen)(uint8_t);
volatile __xdata __at(0x4000) uint8_t never_set;

void tick(void) __interrupt(1)
{
    ticks++; /* in the handler */
}

uint8_t twice(uint8_t n)
{
    return n + n; /* in twice */
}

uint8_t depth(uint8_t n) __reentrant
{
    if (!n) /* first of depth */
        return 0;
    n = depth(n - 1); /* recursion */
    return n + 1; /* after the recursion */
}

void put(char c)
{
    SBUF = c;
    while (!TI) spins++; /* wait */
    TI = 0; /* after the wait */
}

void say(char c)
{
    put(c); /* first of say */
    DPL = '\n'; /* with --debug, SDCC makes no tail call by itself */
    __asm__("ljmp _put"); /* tail call */
}

void main(void)
{
    chosen = twice; /* first of main */
    SCON = 0x50, TMOD = 0x22, TH0 = 206, TH1 = 0xFF, TR0 = TR1 = ET0 = EA = 1;
    for (;;) {
        lap++; /* top */
        total += twice(lap); /* sum */
        odd = lap & 1; /* bit */
        other = !other; /* other bit */
        path[lap % 3].y = (int32_t)total * 1000 / 7; /* library */
        path[0].x = chosen(3); /* pointer */
        path[1].x = depth(3); /* deep */
        say(RI ? (RI = 0, SBUF) : 'a' + lap % 26); /* speak */
        if (lap == 200) /* test */
            path[2].x = never_set; /* unwritten */
    }
}
