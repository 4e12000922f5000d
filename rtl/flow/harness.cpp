// Drives a Verilated design through its streams. library.py fills in the ports, and ctypes loads the result.
#include <cstdint>
#include <cstring>
#include <deque>
#include <random>

#include "Vtop.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

// Writes a value into some bits of a port. It is sign-extended to fill them.
template <typename T>
static void put_bits(T& port, int low, int bits, int64_t value) {
    const uint64_t mask = ~0ULL >> (64 - bits) << low;
    port = (port & ~mask) | (uint64_t(value) << low & mask);
}

template <std::size_t N>
static void put_bits(VlWide<N>& port, int low, int bits, int64_t value) {
    for (int bit = 0; bit < bits; bit++) put_bits(port[(low + bit) / 32], (low + bit) % 32, 1, value >> std::min(bit, 63));
}

template <typename T>
static uint64_t get_bits(const T& port, int low, int bits) {
    return uint64_t(port) >> low & ~0ULL >> (64 - bits);
}

template <std::size_t N>
static uint64_t get_bits(const VlWide<N>& port, int low, int bits) {
    uint64_t value = 0;
    for (int bit = 0; bit < bits; bit++) value |= get_bits(port[(low + bit) / 32], (low + bit) % 32, 1) << bit;
    return value;
}

// Reads a field from some bits of a port. Returns false for a value that needs more than 63 bits.
template <typename T>
static bool get_value(const T& port, int low, int bits, bool is_signed, bool inverted, int64_t& value) {
    const int kept = std::min(bits, 62);
    const bool is_negative = is_signed && get_bits(port, low + bits - 1, 1) != inverted;
    const uint64_t mask = ~0ULL >> (64 - kept);
    value = (get_bits(port, low, kept) ^ (inverted ? mask : 0)) | (is_negative ? ~mask : 0);
    for (int bit = kept; bit < bits; bit++)
        if ((get_bits(port, low + bit, 1) != inverted) != is_negative) return false;
    return true;
}

// PORTS

// These must match Status in rtl/testbenches/library.py.
enum Status : int64_t { BUSY, QUIET, VALID_FELL, WORD_CHANGED, TOO_LARGE, STOPPED };

struct Traffic {
    std::minstd_rand chance;
    bool pauses = false;
    // `quiet` counts the clocks in which nothing moved, and `rest` those until the next word may be offered.
    int64_t clock = 0, quiet = 0, rest = 0, to_skip = SKIP_WORDS;
    unsigned offering = 0;  // a bit for each lane whose valid is high
    unsigned gap_odds = 0, stall_odds = 0;  // in eighths
    std::deque<int64_t> due;  // for a design with no valid, the clocks at which its words are to be read
    bool holding = false;
    int64_t held[OUTPUTS] = {};
};

struct Model : Traffic {
    VerilatedContext context;
    Vtop* top;
};

static thread_local double now = 0;

double sc_time_stamp() { return now; }

static void settle(Vtop& top) {
    set_clock(top, 0);
    top.eval();
}

static void rise(Model& model) {
    set_clock(*model.top, 1);
    model.top->eval();
    now += 1;
}

// With a seed of 0 it runs flat out. Any other gives gaps and stalls.
EXPORT void reset(Model* model, int64_t seed) {
    Verilated::threadContextp(&model->context);
    Vtop& top = *model->top;
    static_cast<Traffic&>(*model) = Traffic();
    model->chance.seed(seed);
    model->pauses = seed;
    now = 0;
    power_on(top);
    set_reset(top, false);  // an asynchronous reset needs an edge
    settle(top);
    set_ready(top, true);
    for (int64_t clock = 0; clock < RESET_CLOCKS + IDLE_CLOCKS; clock++) {
        set_reset(top, clock < RESET_CLOCKS);
        settle(top);
        rise(*model);
    }
    set_reset(top, false);
}

// Registers with no initial value start as zeros, as ones or at random, for a `start` of 0, 1 or 2.
EXPORT Model* create(int64_t start) {
    Model* model = new Model;
    model->context.randReset(start);
    model->context.randSeed(1);
    model->context.threads(1);
    Verilated::threadContextp(&model->context);
    now = 0;
    tolerated_until = RESET_CLOCKS + IDLE_CLOCKS - 0.5;
    model->top = new Vtop(&model->context);
    return model;
}

EXPORT void destroy(Model* model) {
    Verilated::threadContextp(&model->context);
    delete model->top;
    delete model;
}

// Runs the design's `final` blocks.
EXPORT void finish(Model* model) { model->top->final(); }

EXPORT int64_t clocks(Model* model) { return model->clock; }

static bool pause(Model& model, unsigned odds) { return odds && model.chance() / 256 % 8 < odds; }

// Reads the output side at a rising edge. Returns a fault, or BUSY.
static Status receive(Model& model, bool ready, int64_t* out, int64_t& given) {
    const bool is_due = !model.due.empty() && model.due.front() == model.clock;
    if (is_due) model.due.pop_front();
    if (!(HAS_OUTPUT_VALID ? get_valid(*model.top) : is_due)) return model.holding ? VALID_FELL : BUSY;
    model.quiet = 0;
    int64_t* row = out + given * OUTPUTS;
    if (!model.to_skip) {
        if (!get(*model.top, row)) return TOO_LARGE;
        if (model.holding && std::memcmp(row, model.held, sizeof model.held)) return WORD_CHANGED;
        std::memcpy(model.held, row, sizeof model.held);
    }
    model.holding = !ready;
    if (ready && model.to_skip) model.to_skip--;
    else if (ready) given++;
    return BUSY;
}

// Runs for at most `most_clocks`, or until `room` words have come out, or until no word has moved for
// PATIENCE clocks. A design with no input valid cannot wait, so then it returns as the input runs out.
EXPORT Status stream(Model* pointer, const int64_t* in, int64_t count, int64_t* out, int64_t room, int64_t most_clocks,
                     int64_t* taken, int64_t* given) {
    Model& model = *pointer;
    Vtop& top = *model.top;
    Verilated::threadContextp(&model.context);
    now = RESET_CLOCKS + IDLE_CLOCKS + model.clock;
    *taken = *given = 0;
    for (; most_clocks && *given < room; most_clocks--) {
        if (model.quiet > PATIENCE || (!HAS_INPUT_VALID && *taken == count)) {
            model.quiet = 0;
            return QUIET;
        }
        if (model.pauses && model.clock % 256 == 0) {
            model.gap_odds = HAS_INPUT_VALID ? model.chance() / 256 % 3 * 3 : 0;
            model.stall_odds = CAN_STALL ? model.chance() / 256 % 3 * 3 : 0;
        }
        const bool ready = !pause(model, model.stall_odds);
        if (model.rest) {
            model.rest--;
            model.quiet = 0;
        } else if (!model.offering && *taken < count) {
            model.quiet = 0;
            if ((ready || HAS_INPUT_READY) && !pause(model, model.gap_odds)) {
                put(top, in + *taken * INPUTS);
                model.offering = (1u << LANES) - 1;
            }
        }
        set_valids(top, model.offering);
        set_ready(top, ready);
        settle(top);
        model.clock++;
        model.quiet += ready;
        if (model.offering && !(model.offering &= ~get_readies(top))) {
            ++*taken;
            model.quiet = 0;
            model.rest = CLOCKS_PER_WORD - 1;
            if (!HAS_OUTPUT_VALID) model.due.push_back(model.clock + LATENCY_CLOCKS);
        }
        if (!model.due.empty()) model.quiet = 0;
        if (const Status fault = receive(model, ready, out, *given)) return fault;
        rise(model);
        if (model.context.gotFinish()) return STOPPED;
    }
    return BUSY;
}
