#include "storage/status.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

bool store_fail(store_error *error, store_status status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    error->status = status;
    vsnprintf(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
    return false;
}

bool errno_means_disk_full(int number)
{
    return number == ENOSPC || number == EDQUOT || number == EFBIG;
}

bool store_fail_errno(store_error *error, int number, const char *doing)
{
    char buffer[96];
    return store_fail(error, errno_means_disk_full(number) ? STORE_DISK_FULL : STORE_FAILED,
                      "%s: %s", doing, strerror_r(number, buffer, sizeof buffer));
}

bool store_may_go_on(const store_stop *stop, store_error *error)
{
    if (stop && stop->requested(stop->context))
        return store_fail(error, STORE_STOPPED, "stopped on request");
    return true;
}
