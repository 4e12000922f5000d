// Takes the place of Verilator's handling of $stop, $fatal, $finish and failed assertions.
//
// Until the first reset is over, registers hold random values, which may break an assertion of a sound design.
// So a stop up to the time `tolerated_until` is only noted, and verilate.py decides what it means.
#include <cstdio>
#include <cstdlib>

#include "verilated.h"

double sc_time_stamp();

static double first_tolerance() {
    const char* time = std::getenv("DOPPLER_HIL_TOLERATED_UNTIL");
    return time ? std::atof(time) : -1;
}

static double tolerated_until = first_tolerance();

static void note(const char* what, const char* file, int line) {
    const bool is_early = sc_time_stamp() <= tolerated_until;
    std::printf("\ndoppler-hil %s %s at %s:%d\n", is_early ? "early" : "late", what, file, line);
    std::fflush(stdout);
    if (!is_early) Verilated::threadContextp()->gotFinish(true);
}

void vl_stop(const char* file, int line, const char*) { note("$stop", file, line); }

void vl_finish(const char* file, int line, const char*) {
    if (line) note("$finish", file, line);
    else Verilated::threadContextp()->gotFinish(true);  // cocotb has come to its end
}
