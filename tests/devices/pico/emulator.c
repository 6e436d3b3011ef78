// The clock, the heap's size, flash and the exit status.
#include <string.h>
#include "emulator.h"
#include "pico/aon_timer.h"
#include "py/mphal.h"
#include "py/runtime.h"

void emulator_set_clock(void) {
    struct timespec now = {.tv_sec = (uint32_t)ask_emulator("now", 0, NULL, 0)};
    aon_timer_set_time(&now);
    mp_hal_time_ns_set_from_rtc();
}

void emulator_file_ended(const char *name, void *exception) {
    if (strcmp(name, "main.py") == 0) {
        ask_emulator("exit", 0, NULL, exception != NULL);
    }
}

// The radio's driver takes its memory from below the heap, so the heap's end stays beside the stack.
void __real_gc_init(char *start, char *end);
void __wrap_gc_init(char *start, char *end) {
    int usable = ask_emulator("heapBytes", 0, NULL, 0);
    int tables = usable / 16 * 3 / 8; // three bits for each block
    __real_gc_init(MAX(start, end - usable - tables), end);
}

// The emulator's flash takes plain writes, and knows none of a flash chip's commands.
void __wrap_flash_range_program(uint32_t start, const uint8_t *data, size_t length) {
    memcpy((uint8_t *)XIP_BASE + start, data, length);
}

void __wrap_flash_range_erase(uint32_t start, size_t length) {
    memset((uint8_t *)XIP_BASE + start, 255, length);
}
