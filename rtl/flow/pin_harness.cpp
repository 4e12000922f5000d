// Runs a whole FPGA at its pins. pin_simulation.py fills in the pins, and ctypes loads the result.
// The levels of all pins are the bits of one integer.
#include <cstdint>
#include <cstring>
#include <map>
#include <vector>

#include "Vtop.h"
#include "Vtop__Syms.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

// PINS

// Once in this many clocks, the design is checked for having come to rest. A check costs a few clocks' time.
constexpr int64_t REST_CHECK_CLOCKS = 256;

struct Model {
    VerilatedContext context;
    Vtop* top;
    int64_t clock = 0;
    uint64_t inputs = ~0ULL, levels = 0;
    std::multimap<int64_t, std::pair<int, bool>> planned;  // by clock: a pin, and its new level
    std::vector<char> earlier_state;
};

double sc_time_stamp() { return 0; }

// Every register starts as 0, as on an FPGA that has just been configured.
EXPORT Model* create() {
    Model* model = new Model;
    model->context.randReset(0);
    model->context.threads(1);
    Verilated::threadContextp(&model->context);
    model->top = new Vtop(&model->context);
    put_inputs(*model->top, model->inputs);
    model->top->eval();
    model->levels = get_levels(*model->top);
    return model;
}

EXPORT void destroy(Model* model) {
    Verilated::threadContextp(&model->context);
    delete model->top;
    delete model;
}

EXPORT int64_t clocks(Model* model) { return model->clock; }

EXPORT uint64_t levels(Model* model) { return model->levels; }

EXPORT void plan(Model* model, int64_t pin, const int64_t* clocks, const int64_t* levels, int64_t count) {
    for (int64_t n = 0; n < count; n++)
        model->planned.insert(model->planned.end(), {clocks[n], {pin, levels[n] != 0}});
}

static void take_planned_inputs(Model& model) {
    while (!model.planned.empty() && model.planned.begin()->first <= model.clock) {
        const auto [pin, level] = model.planned.begin()->second;
        model.inputs = (model.inputs & ~(1ULL << pin)) | uint64_t(level) << pin;
        model.planned.erase(model.planned.begin());
    }
    put_inputs(*model.top, model.inputs);
}

static void tick(Model& model) {
    model.top->clk = 0;
    model.top->eval();
    model.top->clk = 1;
    model.top->eval();
    model.clock++;
}

// If a clock changes no register, no later one will until an input changes, and those need not be run.
// Verilator keeps the whole state of a design in its table of symbols.
static bool tick_changes_nothing(Model& model) {
    const char* state = reinterpret_cast<const char*>(model.top->rootp->vlSymsp);
    model.earlier_state.assign(state, state + sizeof(Vtop__Syms));
    tick(model);
    return !std::memcmp(state, model.earlier_state.data(), sizeof(Vtop__Syms));
}

// Runs until `end_clock`, or until a pin of `stopping` has changed, or until `changes` is full. For each change
// of a pin of `watched`, it writes the clock and all the levels into `changes`. Returns how many there were.
EXPORT int64_t run(Model* pointer, int64_t end_clock, uint64_t watched, uint64_t stopping, int64_t* changes,
                   int64_t room) {
    Model& model = *pointer;
    Verilated::threadContextp(&model.context);
    int64_t count = 0;
    while (model.clock < end_clock && count < room) {
        take_planned_inputs(model);
        bool is_at_rest = false;
        if (model.clock % REST_CHECK_CLOCKS) tick(model);
        else is_at_rest = tick_changes_nothing(model);
        const uint64_t changed = model.levels ^ get_levels(*model.top);
        model.levels ^= changed;
        if (changed & (watched | stopping)) {
            changes[2 * count] = model.clock;
            changes[2 * count++ + 1] = model.levels;
            if (changed & stopping) break;
        }
        if (is_at_rest)
            model.clock = model.planned.empty() ? end_clock : std::min(end_clock, model.planned.begin()->first);
    }
    return count;
}
