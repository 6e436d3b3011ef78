// A `socket` module that reaches only the computer's loopback address.
// It is in C, as lwIP's is, because Python frames would add to the stack that we measure.
#include <string.h>
#include "emulator.h"
#include "py/mperrno.h"
#include "py/mphal.h"
#include "py/runtime.h"
#include "py/stream.h"

typedef struct {
    mp_obj_base_t base;
    int number;
    mp_uint_t timeout_ms;
} loopback_t;

#define FOR_EVER ((mp_uint_t)-1)

// Ask until the answer is not "try again", or the socket's time is up.
static mp_uint_t ask_patiently(loopback_t *self, const char *name, const void *data, int number, int *error) {
    for (mp_uint_t started = mp_hal_ticks_ms();; mp_event_wait_ms(1)) {
        int answer = ask_emulator(name, self->number, data, number);
        if (answer >= 0) {
            return answer;
        }
        bool must_wait = answer == -MP_EAGAIN && self->timeout_ms != 0;
        if (!must_wait || mp_hal_ticks_ms() - started > self->timeout_ms) {
            *error = must_wait ? MP_ETIMEDOUT : -answer;
            return MP_STREAM_ERROR;
        }
    }
}

static mp_uint_t loopback_read(mp_obj_t self, void *buffer, mp_uint_t length, int *error) {
    return ask_patiently(self, "read", buffer, length, error);
}

static mp_uint_t loopback_write(mp_obj_t self, const void *buffer, mp_uint_t length, int *error) {
    return ask_patiently(self, "write", buffer, length, error);
}

static mp_uint_t loopback_ioctl(mp_obj_t self, mp_uint_t request, uintptr_t argument, int *error) {
    switch (request) {
        case MP_STREAM_POLL:
            return ask_patiently(self, "poll", NULL, argument, error);
        case MP_STREAM_CLOSE:
            return ask_patiently(self, "close", NULL, 0, error);
    }
    *error = MP_EINVAL;
    return MP_STREAM_ERROR;
}

static mp_obj_t loopback_make_new(const mp_obj_type_t *type, size_t count, size_t keywords, const mp_obj_t *arguments) {
    static int sockets_made;
    loopback_t *self = mp_obj_malloc(loopback_t, type);
    self->number = sockets_made++;
    self->timeout_ms = FOR_EVER;
    return self;
}

static mp_obj_t loopback_connect(mp_obj_t self, mp_obj_t address) {
    mp_obj_t *host_and_port;
    mp_obj_get_array_fixed_n(address, 2, &host_and_port);
    int error = 0;
    ask_patiently(self, "connect", NULL, mp_obj_get_int(host_and_port[1]), &error);
    if (error) {
        mp_raise_OSError(error == MP_EAGAIN ? MP_EINPROGRESS : error);
    }
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(loopback_connect_obj, loopback_connect);

static mp_obj_t loopback_settimeout(mp_obj_t self, mp_obj_t seconds) {
    ((loopback_t *)self)->timeout_ms = seconds == mp_const_none ? FOR_EVER : (mp_uint_t)(mp_obj_get_float(seconds) * 1000);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(loopback_settimeout_obj, loopback_settimeout);

static mp_obj_t loopback_setblocking(mp_obj_t self, mp_obj_t blocks) {
    ((loopback_t *)self)->timeout_ms = mp_obj_is_true(blocks) ? FOR_EVER : 0;
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(loopback_setblocking_obj, loopback_setblocking);

static const mp_rom_map_elem_t loopback_methods_table[] = {
    {MP_ROM_QSTR(MP_QSTR_close), MP_ROM_PTR(&mp_stream_close_obj)},
    {MP_ROM_QSTR(MP_QSTR_connect), MP_ROM_PTR(&loopback_connect_obj)},
    {MP_ROM_QSTR(MP_QSTR_read), MP_ROM_PTR(&mp_stream_read_obj)},
    {MP_ROM_QSTR(MP_QSTR_readinto), MP_ROM_PTR(&mp_stream_readinto_obj)},
    {MP_ROM_QSTR(MP_QSTR_readline), MP_ROM_PTR(&mp_stream_unbuffered_readline_obj)},
    {MP_ROM_QSTR(MP_QSTR_setblocking), MP_ROM_PTR(&loopback_setblocking_obj)},
    {MP_ROM_QSTR(MP_QSTR_settimeout), MP_ROM_PTR(&loopback_settimeout_obj)},
    {MP_ROM_QSTR(MP_QSTR_write), MP_ROM_PTR(&mp_stream_write_obj)},
};
static MP_DEFINE_CONST_DICT(loopback_methods, loopback_methods_table);

static const mp_stream_p_t loopback_stream = {loopback_read, loopback_write, loopback_ioctl};

static MP_DEFINE_CONST_OBJ_TYPE(
    loopback_type, MP_QSTR_socket, MP_TYPE_FLAG_NONE,
    make_new, loopback_make_new,
    protocol, &loopback_stream,
    locals_dict, &loopback_methods
    );

enum { AF_INET = 2, SOCK_STREAM = 1, NAME_NOT_FOUND = -2 };

static mp_obj_t loopback_getaddrinfo(size_t count, const mp_obj_t *arguments) {
    const char *host = mp_obj_str_get_str(arguments[0]);
    if (strcmp(host, "127.0.0.1") != 0 && strcmp(host, "localhost") != 0) {
        mp_raise_OSError(NAME_NOT_FOUND);
    }
    mp_obj_t fields[] = {
        mp_obj_new_int(AF_INET), mp_obj_new_int(SOCK_STREAM), mp_obj_new_int(0),
        MP_OBJ_NEW_QSTR(MP_QSTR_), mp_obj_new_tuple(2, arguments),
    };
    mp_obj_t addresses = mp_obj_new_list(0, NULL);
    mp_obj_list_append(addresses, mp_obj_new_tuple(MP_ARRAY_SIZE(fields), fields));
    return addresses;
}
static MP_DEFINE_CONST_FUN_OBJ_VAR(loopback_getaddrinfo_obj, 2, loopback_getaddrinfo);

static const mp_rom_map_elem_t loopback_names_table[] = {
    {MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR_socket)},
    {MP_ROM_QSTR(MP_QSTR_AF_INET), MP_ROM_INT(AF_INET)},
    {MP_ROM_QSTR(MP_QSTR_SOCK_STREAM), MP_ROM_INT(SOCK_STREAM)},
    {MP_ROM_QSTR(MP_QSTR_getaddrinfo), MP_ROM_PTR(&loopback_getaddrinfo_obj)},
    {MP_ROM_QSTR(MP_QSTR_socket), MP_ROM_PTR(&loopback_type)},
};
static MP_DEFINE_CONST_DICT(loopback_names, loopback_names_table);

const mp_obj_module_t loopback_module = {
    .base = {&mp_type_module},
    .globals = (mp_obj_dict_t *)&loopback_names,
};
MP_REGISTER_EXTENSIBLE_MODULE(MP_QSTR_socket, loopback_module);
