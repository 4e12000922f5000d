/* Numbers are printed into a buffer by the library, and read back by a state machine with a switch. */
#include <stdint.h>
#include <stdio.h>

__xdata char line[40];
__data uint32_t result;

void done(void) { for (;;) ; }

int putchar(int c) { return c; }

void main(void)
{
    for (uint16_t n = 0; n < 700; n++) {
        uint16_t number = 0;
        sprintf(line, "%u+%d*%x,", n * 91, n - 300, n);
        for (const char *c = line; *c; c++)
            switch (*c) {
            case '*': result *= number | 1; number = 0; break;
            case '+': result += number; number = 0; break;
            case ',': result ^= number; break;
            case '-': result = ~result; break;
            default: number = number * 10 + (*c & 15);
            }
    }
    done();
}
