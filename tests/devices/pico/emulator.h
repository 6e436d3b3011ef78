// The firmware asks run.mjs for a favour by writing a message's address to a spare register.
#pragma once
#include <stdint.h>

typedef struct {
    const char *name; // of a function in run.mjs
    int32_t socket;
    const void *data;
    int32_t number;
    int32_t answer; // an errno is negative
} message_t;

static inline int ask_emulator(const char *name, int socket, const void *data, int number) {
    volatile message_t message = {name, socket, data, number, 0};
    *(volatile uintptr_t *)0x40070000 = (uintptr_t)&message;
    __asm__ volatile ("" ::: "memory"); // the emulator may have written to `data`
    return message.answer;
}
