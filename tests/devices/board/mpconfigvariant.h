// MicroPython's Unix port, set up like the firmware of a 32-bit board.

#define MICROPY_CONFIG_ROM_LEVEL MICROPY_CONFIG_ROM_LEVEL_EXTRA_FEATURES
#define MICROPY_ERROR_REPORTING MICROPY_ERROR_REPORTING_NORMAL
#define MICROPY_PERSISTENT_CODE_LOAD 1 // .mpy files

// Numbers
#define MICROPY_FLOAT_IMPL MICROPY_FLOAT_IMPL_FLOAT
#define MICROPY_LONGINT_IMPL MICROPY_LONGINT_IMPL_MPZ

// Memory: TLS's buffers come from the heap, and a MemoryError can still be raised
#define MICROPY_TRACKED_ALLOC 1
#define MICROPY_ENABLE_EMERGENCY_EXCEPTION_BUF 1
#define MICROPY_EMERGENCY_EXCEPTION_BUF_SIZE 256

// The boards' time module, which counts from 2000
#define MICROPY_EPOCH_IS_1970 0
#define MICROPY_PY_TIME_GMTIME_LOCALTIME_MKTIME 1
#define MICROPY_PY_TIME_TIME_TIME_NS 1
#define MICROPY_PY_TIME_INCLUDEFILE "board_clock.h"

// Modules
#define MICROPY_PY_MACHINE 1
#define MICROPY_PY_OS_INCLUDEFILE "ports/unix/modos.c"
#define MICROPY_PY_OS_URANDOM 1
#define MICROPY_PY_SELECT_SELECT 0

// What the Unix port's own code needs
#define MICROPY_ASYNC_KBD_INTR 1
#define MICROPY_DEBUG_PRINTERS 1
