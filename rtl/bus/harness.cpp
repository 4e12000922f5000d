// Clocks a core that is behind its bus interface. simulation.py loads the result with ctypes.
//
// Every signal is public, so the whole state can be copied out and put back by name. That gives snapshots, the
// waveform, a look into the future, and a way to see that a clock has changed nothing.
#include <cmath>
#include <cstdint>
#include <cstring>
#include <deque>
#include <string>
#include <vector>

#include "Vtop.h"
#include "verilated_syms.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

using State = std::vector<uint8_t>;

// simulation.py rewrites the Verilog's assertions and prints so that they use these two flags.
thread_local bool core_failed = false;  // an assertion has failed, or the core has stopped the simulation
thread_local bool core_is_heard = false;  // false for clocks that will be taken back, whose prints must not show

constexpr int64_t MOST_CLOCKS_BETWEEN_CHECKS = 64;
constexpr int READY_PIN = 1 << 8, VALID_PIN = 1 << 9, IS_SETTLED = 1 << 10;

struct Signal {
    std::string name;
    uint8_t* data;
    int64_t bits, words, bytes, offset;  // `words` is 0 for anything but a memory
    bool is_drawn;  // a waveform has no memories, and no variables of a process
};

// A signal has a new value. One of over 64 bits takes several of these, with its highest bits first.
struct Change {
    int64_t time_ns, signal, first_bit;
    uint64_t value;
};

struct Model {
    VerilatedContext context;
    Vtop* top;
    std::vector<Signal> signals;
    State before, after;
    int64_t clock = 0, failed_at = -1;
    bool is_settled = false;  // with the pins as they are, no clock will change anything

    bool is_recording = false;
    double period_ns = 0;
    State shown;
    std::deque<Change> changes;
    int64_t clock_signal = 0, last_ns = 0, clock_falls_ns = -1, changes_left = 0;
};

double sc_time_stamp() { return 0; }

// Copies every signal out of the design into `state`.
static void gather(const Model& model, uint8_t* state) {
    for (const Signal& signal : model.signals) std::memcpy(state + signal.offset, signal.data, signal.bytes);
}

// Copies `state` into the design. A restored clock level may look like an edge, so this is done twice.
static void scatter(Model& model, const uint8_t* state) {
    core_is_heard = false;
    for (int pass = 0; pass < 2; pass++) {
        for (const Signal& signal : model.signals) std::memcpy(signal.data, state + signal.offset, signal.bytes);
        model.top->eval();
    }
    model.is_settled = false;
}

static void tick(Model& model) {
    model.top->clk = 1;
    model.top->eval();
    model.top->clk = 0;
    model.top->eval();
}

// The byte on the data bus, with READY_PIN, VALID_PIN and IS_SETTLED above it.
static int64_t outputs(const Model& model) {
    const Vtop& top = *model.top;
    return top.data_out | READY_PIN * top.ready | VALID_PIN * top.valid | IS_SETTLED * model.is_settled;
}

// The waveform

static void let_clock_fall(Model& model, int64_t until_ns) {
    if (model.clock_falls_ns < 0 || model.clock_falls_ns > until_ns) return;
    model.changes.push_back({model.clock_falls_ns, model.clock_signal, 0, 0});
    model.clock_falls_ns = -1;
}

// Notes what differs from the waveform so far, and says whether anything did.
static bool note_changes(Model& model, int64_t time_ns) {
    model.last_ns = time_ns = std::max(time_ns, model.last_ns);
    let_clock_fall(model, time_ns);
    const size_t earlier = model.changes.size();
    for (size_t index = 0; index < model.signals.size(); index++) {
        const Signal& signal = model.signals[index];
        if (!signal.is_drawn || !std::memcmp(&model.shown[signal.offset], signal.data, signal.bytes)) continue;
        std::memcpy(&model.shown[signal.offset], signal.data, signal.bytes);
        for (int64_t byte = (signal.bytes - 1) / 8 * 8; byte >= 0; byte -= 8) {
            Change change{time_ns, int64_t(index), 8 * byte, 0};
            std::memcpy(&change.value, signal.data + byte, std::min<int64_t>(8, signal.bytes - byte));
            model.changes.push_back(change);
        }
    }
    model.changes_left -= model.changes.size() - earlier;
    model.is_recording = model.changes_left >= 0;
    return model.changes.size() > earlier;
}

// A clock that changes nothing is not drawn, or an idle second would fill a disk.
static void note_clock(Model& model) {
    if (!note_changes(model, std::llround(model.clock * model.period_ns))) return;
    model.changes.push_back({model.last_ns, model.clock_signal, 0, 1});
    model.clock_falls_ns = std::llround((model.clock + 0.5) * model.period_ns);
}

EXPORT void record(Model* model, int64_t most_changes, double period_ns) {
    model->is_recording = most_changes > 0;
    model->changes_left = most_changes;
    model->period_ns = period_ns;
    model->changes.clear();
    model->last_ns = 0;
    model->clock_falls_ns = -1;
    gather(*model, model->shown.data());
}

EXPORT void note(Model* model, int64_t time_ns) {
    if (model->is_recording) note_changes(*model, time_ns);
}

// Hands over up to `room` changes, the latest at `until_ns`. Returns -1 if there have been too many.
EXPORT int64_t take_changes(Model* model, int64_t until_ns, Change* out, int64_t room) {
    if (model->changes_left < 0) return -1;
    let_clock_fall(*model, until_ns);
    int64_t count = 0;
    for (; count < room && !model->changes.empty() && model->changes.front().time_ns <= until_ns; count++) {
        out[count] = model->changes.front();
        model->changes.pop_front();
    }
    return count;
}

// Running

// Takes clocks up to `until`, or until one of the output pins in `watched` changes. Once a clock has left the
// state as it was, so will all that follow, and they are only counted.
static void run_to(Model& model, int64_t until, int64_t watched, bool is_real) {
    const int64_t levels = outputs(model) & watched;
    int64_t interval = 1, check_at = model.clock + 1;
    core_failed = false;
    core_is_heard = is_real;
    while (model.clock < until && !model.is_settled) {
        const bool checks = ++model.clock == check_at;
        if (checks) gather(model, model.before.data());
        tick(model);
        if (checks) {
            gather(model, model.after.data());
            model.is_settled = model.before == model.after;
            interval = std::min(2 * interval, MOST_CLOCKS_BETWEEN_CHECKS);
            check_at += interval;
        }
        if (is_real && core_failed && model.failed_at < 0) model.failed_at = model.clock;
        if (is_real && model.is_recording) note_clock(model);
        if ((outputs(model) & watched) != levels) return;
    }
    model.clock = std::max(model.clock, until);
}

EXPORT int64_t run(Model* model, int64_t until) {
    Verilated::threadContextp(&model->context);
    run_to(*model, until, 0, true);
    return outputs(*model);
}

// The strobes are 1 while they are active. The address and the data change before them.
EXPORT int64_t set_bus(Model* model, int64_t address, int64_t data, int64_t reading, int64_t writing) {
    Verilated::threadContextp(&model->context);
    Vtop& top = *model->top;
    top.address = address;
    top.data_in = data;
    top.cs_n = 0;
    top.eval();
    top.rd_n = !reading;
    top.wr_n = !writing;
    top.eval();
    if (!reading && !writing) {
        top.cs_n = 1;
        top.eval();
    }
    model->is_settled = false;
    return outputs(*model);
}

EXPORT int64_t peek(Model* model, int64_t address) {
    Verilated::threadContextp(&model->context);
    Vtop& top = *model->top;
    const auto on_bus = top.address;
    top.address = address;
    top.eval();
    const int64_t byte = top.data_out;
    top.address = on_bus;
    top.eval();
    return byte;
}

// The clock at which one of the pins in `watched` will change if the bus stays quiet. That is `until` if none
// does by then, and -1 if none ever will.
EXPORT int64_t foresee(Model* model, int64_t until, int64_t watched) {
    if (model->is_settled) return -1;
    Verilated::threadContextp(&model->context);
    const int64_t now = model->clock, levels = outputs(*model) & watched;
    State present(model->before.size());
    gather(*model, present.data());
    run_to(*model, until, watched, false);
    const int64_t found = model->is_settled && (outputs(*model) & watched) == levels ? -1 : model->clock;
    scatter(*model, present.data());
    model->clock = now;
    return found;
}

EXPORT int64_t failed_at(Model* model) { return model->failed_at; }

// The state

EXPORT void save(Model* model, uint8_t* state) { gather(*model, state); }

EXPORT int64_t load(Model* model, const uint8_t* state, int64_t clock, int64_t failed_at) {
    Verilated::threadContextp(&model->context);
    scatter(*model, state);
    model->clock = clock;
    model->failed_at = failed_at;
    return outputs(*model);
}

// Gives the name of a signal, and its bits, words, bytes, offset and is_drawn in `sizes`. Past the last, it gives null.
EXPORT const char* describe(Model* model, size_t index, int64_t* sizes) {
    if (index >= model->signals.size()) return nullptr;
    const Signal& signal = model->signals[index];
    sizes[0] = signal.bits, sizes[1] = signal.words, sizes[2] = signal.bytes, sizes[3] = signal.offset;
    sizes[4] = signal.is_drawn;
    return signal.name.c_str();
}

// Newer releases of Verilator have the first of these, and older ones the second.
template <typename Variable>
static auto bits_of(const Variable& variable, int) -> decltype(variable.entBits()) { return variable.entBits(); }

template <typename Variable>
static int bits_of(const Variable& variable, long) { return variable.packed().elements(); }

// The ports are in the scope TOP.TOP. The module's scope has them again, and below it is one for each process.
static void find_signals(Model& model) {
    const auto& scopes = *model.context.scopeNameMap();
    const VerilatedScope* ports = model.context.scopeFind("TOP.TOP");
    int64_t offset = 0;
    for (const auto& [scope_name, scope] : scopes) {
        if (!scope->varsp()) continue;
        const char* process = std::strchr(scope_name + std::strlen("TOP."), '.');
        for (const auto& [name, variable] : *scope->varsp()) {
            if (variable.isParam() || (scope != ports && !process && ports->varFind(name))) continue;
            Signal signal{process ? std::string(process + 1) + "." + name : name, static_cast<uint8_t*>(variable.datap())};
            signal.bits = bits_of(variable, 0);
            signal.words = variable.udims() ? variable.totalSize() / variable.entSize() : 0;
            signal.bytes = variable.totalSize();
            signal.offset = offset;
            signal.is_drawn = !signal.words && !process;
            offset += signal.bytes;
            if (signal.name == "clk") model.clock_signal = model.signals.size();
            model.signals.push_back(signal);
        }
    }
    for (State* state : {&model.before, &model.after, &model.shown}) state->resize(offset);
}

// A design just out of its power-on reset. What the reset does not reach holds the same random values each time.
EXPORT Model* create(int64_t reset_clocks) {
    Model* model = new Model;
    model->context.randReset(2);
    model->context.randSeed(1);
    model->context.threads(1);
    Verilated::threadContextp(&model->context);
    Vtop& top = *(model->top = new Vtop(&model->context));
    find_signals(*model);
    core_is_heard = false;
    top.clk = top.rst = top.address = top.data_in = 0;
    top.cs_n = top.rd_n = top.wr_n = 1;
    top.eval();
    top.rst = 1;
    top.eval();
    for (int64_t clock = 0; clock < reset_clocks; clock++) tick(*model);
    top.rst = 0;
    top.eval();
    return model;
}

EXPORT void destroy(Model* model) {
    Verilated::threadContextp(&model->context);
    delete model->top;
    delete model;
}
