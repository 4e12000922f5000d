/* A filter of 16 taps with sums of 32 bits, and the whole square root of each output's size. */
#include <stdint.h>

__code const int16_t taps[16] = {-42, -177, -406, -352, 669, 2961, 5846, 7885,
                                 7885, 5846, 2961, 669, -352, -406, -177, -42};
__idata int16_t history[16];
__data uint32_t result;

void done(void) { for (;;) ; }

static uint16_t root(uint32_t square)
{
    uint32_t guess = 0x8000;
    for (uint8_t step = 0; step < 4; step++)
        guess = (guess + square / guess) / 2 | 1;
    return guess;
}

void main(void)
{
    for (uint16_t n = 0; n < 1000; n++) {
        int32_t sum = 0;
        history[n & 15] = n * n * 77;
        for (uint8_t tap = 0; tap < 16; tap++)
            sum += (int32_t)taps[tap] * history[n - tap & 15];
        result += root(sum < 0 ? -sum : sum);
    }
    done();
}
