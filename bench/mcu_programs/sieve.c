/* The sieve of Eratosthenes, a bit for each number, in external RAM. */
#include <stdint.h>

#define LIMIT 30000

__xdata uint8_t crossed[LIMIT / 8];
__data uint32_t result;

void done(void) { for (;;) ; }

void main(void)
{
    for (uint8_t pass = 0; pass < 3; pass++) {
        for (uint16_t n = 0; n < sizeof crossed; n++)
            crossed[n] = 0;
        for (uint16_t n = 2; n < LIMIT; n++) {
            if (crossed[n >> 3] & 1 << (n & 7))
                continue;
            result += n;
            for (uint16_t multiple = 2 * n; multiple < LIMIT; multiple += n)
                crossed[multiple >> 3] |= 1 << (multiple & 7);
        }
    }
    done();
}
