// A Pico W's firmware, with a UART in place of USB, and loopback.c in place of the radio.
#define MICROPY_HW_BOARD_NAME "Pico W on an emulator"
#define MICROPY_PY_SSL (1)
#define MICROPY_HW_ENABLE_UART_REPL (1)
#define MICROPY_HW_ENABLE_USBDEV (0)
#define MICROPY_HW_FLASH_STORAGE_BYTES (212 * 4096)

void emulator_set_clock(void);
void emulator_file_ended(const char *name, void *exception);
#define MICROPY_BOARD_EARLY_INIT emulator_set_clock
#define MICROPY_BOARD_AFTER_PYTHON_EXEC(kind, flags, exception, result) \
    emulator_file_ended((flags) & EXEC_FLAG_SOURCE_IS_FILENAME ? source : "", exception)
