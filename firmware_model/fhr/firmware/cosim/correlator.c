/* Takes the place of correlator.asm on a board that has the core fhr_correlator on its bus.
 *
 * The core keeps the history and the curve. It is sent each sample, and gives the curve after every 120th,
 * which is then copied to where the picker looks for it. `history` is only the queue from the ADC here. */
#include "correlator.h"
#include "meter.h"

#define ROUNDS_PER_ESTIMATE 120 /* as in main.c */

_Static_assert(CORRELATOR_PARAMETER_FIRST_LAG == FIRST_LAG && CORRELATOR_PARAMETER_LAGS == LAGS,
               "the picker expects the core's lags");
_Static_assert(CORRELATOR_PARAMETER_ROUNDS_PER_CURVE == ROUNDS_PER_ESTIMATE,
               "the picker must run just after the core has given a curve");

__xdata uint8_t history[256];
__idata uint8_t curve_low[CURVE_WORDS];
__xdata uint8_t curve_high_page[256];

static uint8_t rounds;

static void fetch_curve(void)
{
    for (uint8_t index = 0; index < CURVE_WORDS; index++) {
        __idata uint8_t *low = curve_low + index;
        uint16_t word;
        while (!(CORRELATOR_STATUS & CORRELATOR_VALID))
            ;
        word = CORRELATOR_OUT_WORD;
        CORRELATOR_COMMAND = CORRELATOR_NEXT;
        *low = word;
        curve_high_page[(uint8_t)low] = word >> 8;
    }
}

void correlator_reset(void)
{
    CORRELATOR_COMMAND = CORRELATOR_RESET;
    rounds = 0;
}

void correlator_round(uint8_t newest)
{
    while (!(CORRELATOR_STATUS & CORRELATOR_READY))
        ;
    CORRELATOR_IN_CODE = (uint16_t)history[newest] << 2; /* the core uses the top 8 of its 10 bits */
    CORRELATOR_COMMAND = CORRELATOR_SEND;
    if (++rounds == ROUNDS_PER_ESTIMATE) {
        rounds = 0;
        fetch_curve();
    }
}
