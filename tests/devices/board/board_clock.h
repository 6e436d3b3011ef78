// The two functions that the time module wants from a board, read from this computer's clock.

#include <time.h>

#define SECONDS_FROM_1970_TO_2000 946684800

static mp_obj_t mp_time_time_get(void) {
    return mp_obj_new_int(time(NULL) - SECONDS_FROM_1970_TO_2000);
}

static mp_obj_t mp_time_localtime_get(void) {
    time_t now = time(NULL);
    struct tm *utc = gmtime(&now);
    mp_obj_t fields[] = {
        MP_OBJ_NEW_SMALL_INT(utc->tm_year + 1900),
        MP_OBJ_NEW_SMALL_INT(utc->tm_mon + 1),
        MP_OBJ_NEW_SMALL_INT(utc->tm_mday),
        MP_OBJ_NEW_SMALL_INT(utc->tm_hour),
        MP_OBJ_NEW_SMALL_INT(utc->tm_min),
        MP_OBJ_NEW_SMALL_INT(utc->tm_sec),
        MP_OBJ_NEW_SMALL_INT((utc->tm_wday + 6) % 7), // from Monday
        MP_OBJ_NEW_SMALL_INT(utc->tm_yday + 1),
    };
    return mp_obj_new_tuple(MP_ARRAY_SIZE(fields), fields);
}
