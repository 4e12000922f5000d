/* Shell's sort of random words, through a generic pointer and a function that compares. */
#include <stdint.h>

#define COUNT 600

__xdata int16_t words[COUNT];
__data uint32_t result;

void done(void) { for (;;) ; }

static char is_less(int16_t a, int16_t b) __reentrant { return a < b; }

static void sort(int16_t *items, char (*before)(int16_t, int16_t) __reentrant)
{
    for (uint16_t gap = COUNT / 2; gap; gap /= 2)
        for (uint16_t i = gap; i < COUNT; i++) {
            int16_t item = items[i];
            uint16_t j = i;
            for (; j >= gap && before(item, items[j - gap]); j -= gap)
                items[j] = items[j - gap];
            items[j] = item;
        }
}

void main(void)
{
    uint16_t random = 1;
    for (uint8_t pass = 0; pass < 4; pass++) {
        for (uint16_t i = 0; i < COUNT; i++)
            words[i] = random = random * 25173 + 13849;
        sort(words, is_less);
        result = result * 3 + words[COUNT / 3];
    }
    done();
}
