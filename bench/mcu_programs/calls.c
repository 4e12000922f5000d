/* Every way in which SDCC's code comes to be on the stack, under two levels of interrupts. */
#include <8052.h>
#include <stdio.h>

volatile unsigned char fast, slow, choice;
volatile long total;
volatile float level = 1.5;

int putchar(int c)
{
    P1 = c;
    return c;
}

static int fibonacci(int n) __reentrant
{
    char pad[2];
    pad[n & 1] = n;
    if (n < 2)
        return pad[n & 1];
    return fibonacci(n - 1) + fibonacci(n - 2);
}

static void count(void) __reentrant
{
    slow += fibonacci(2);
}

static void high(void) { total += 1000; }
static void low(void) { total /= 3; }
static void relay(void) { low(); }
static void (*const actions[])(void) = {high, low, relay};

static void choose(unsigned char which)
{
    switch (which) {
    case 0: high(); break;
    case 1: low();
    case 2: relay(); break;
    case 3: level = level * 0.75 + 2; break;
    case 4: total += fibonacci(3); break;
    case 5: actions[fast % 3](); break;
    case 6: printf("%d", fast); break;
    case 7: total -= 7; break;
    case 8: total ^= 5; break;
    case 9: actions[slow % 3](); break;
    }
}

static void jump_on(void) __naked
{
    __asm__("ljmp _relay");
}

void timer0(void) __interrupt(1) __using(1)
{
    fast++;
}

void timer1(void) __interrupt(3)
{
    TH1 = 0xFB;
    count();
}

void main(void)
{
    TMOD = 0x12;
    TH0 = 100;
    TH1 = 0xFF;
    PT0 = 1;
    IE = 0x8A;
    TR0 = TR1 = 1;
    for (;;) {
        choose(choice++ % 11);
        jump_on();
    }
}
