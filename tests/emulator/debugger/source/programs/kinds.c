/* A variable of each kind. A test stops at a line by the word in its comment. */
#include <8052.h>
#include <stdbool.h>
#include <stdint.h>

#define uchar unsigned char
#define SWAP(one, other) { uchar held = one; one = other; other = held; }

typedef struct node {
    int value;
    struct node *next;
    unsigned low : 3;
    signed offset : 4;
    unsigned wide : 10;
    char name[4];
    union { long whole; float real; } as;
} node_t;
enum colour { RED, GREEN = 5 };
typedef enum { SLOW, FAST } mode_t;

signed char tiny = -5;
uint16_t word = 65000;
__idata long big = -100000;
__xdata long long huge = -5000000000;
long long *to_huge = &huge;
float ratio = 0.1;
bool ready = true;
__bit flag;
enum colour colour = GREEN;
__pdata int paged = -2;
__code const char greeting[] = "hi\n";
__xdata uint8_t levels[3] = {43, 58, 62};
__xdata int grid[2][3] = {{1, 2, 3}, {4, 5, -6}};
__xdata node_t last = {7, 0, 5, -3, 1000, "end", {0x3FC00000}};
__xdata node_t first = {-1, &last};
const char *text = greeting;
__xdata int *cell = &grid[1][1];
__idata long *to_big = &big;
int *to_paged = &paged;
int (*action)(int);
static uchar hidden = 9;
__sfr16 __at(0xCBCA) RELOAD;
__xdata __at(0x9000) char unfitted;
volatile int seed = 20;

static int twice(int x) /* entry */
{
    return x * 2;
}

static int weigh(node_t *node, uchar count)
{
    int sum = node->value;
    while (count--)
        sum += seed; /* leaf */
    return sum;
}

static float overlaid(const char *letters, mode_t mode, float scale)
{
    int pair[2];
    pair[mode] = -9;
    while (*letters)
        letters++; /* overlaid */
    return pair[1] ? scale : 0;
}

static int blocks(int start)
{
    static int calls;
    int kept = start + 1;
    calls++;
    for (uchar i = 0; i < 3; i++) {
        int kept = twice(start + i);
        seed = kept; /* inner */
        seed = kept;
    }
    seed = 20; /* outer */
    return kept;
}

static int descend(int depth, char mark) __reentrant
{
    char marks[2];
    marks[0] = mark;
    marks[1] = depth;
    if (depth == 0)
        return marks[0]; /* bottom */
    return descend(depth - 1, mark + 1) + depth;
}

static void traps(uchar a, uchar b)
{
    uchar turn, reused;
    for (turn = 0; turn < 5; turn++) {
        b += a; /* turned */
    }
    reused = P3;
    P1 = reused;
    reused = 7;
    P1 = reused; /* dropped */
    SWAP(a, b);
    P1 = a; /* swapped */
    P3 = b;
}

void tick(void) __interrupt(1) __using(2)
{
    uchar sample = hidden + 1;
    P0 = sample; /* handler */
    P0 = sample ^ 1;
}

void main(void)
{
    flag = 1;
    RELOAD = 0x1234;
    action = twice;
    word += weigh(&last, 2) - 47; /* begun */
    overlaid(greeting, FAST, 2.5);
    blocks(seed);
    descend(2, 'a');
    traps(hidden, 4);
    IE = 0x82;
    TF0 = 1;
    hidden = action(3); /* pointer */
    for (;;)
        ; /* done */
}
