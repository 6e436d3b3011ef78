set(PICO_BOARD pico)
set(MICROPY_FROZEN_MANIFEST ${MICROPY_BOARD_DIR}/manifest.py)
set(MICROPY_SOURCE_BOARD ${MICROPY_BOARD_DIR}/emulator.c ${MICROPY_BOARD_DIR}/loopback.c)
link_libraries(m)
# emulator.c replaces these.
add_link_options(-Wl,--wrap=gc_init,--wrap=flash_range_erase,--wrap=flash_range_program)
