/* Saving replies. A file gets its name only once it is whole. */
#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "clients/cli/cli.h"

static bool fail_to_write(invocation *call)
{
    return fail(call, EXIT_FILE, "%s: %s", call->output, strerror(errno));
}

/* The ending of `name`, or the first of `formats` when there is no name or no ending. */
static bool choose_format(invocation *call, const char *name, const char *formats)
{
    const char *dot = name ? strrchr(basename(name), '.') : NULL;
    if (dot && !lists_word(formats, dot + 1))
        return fail(call, EXIT_USAGE, "-o: the name must end in one of: %s", formats);
    json_t *format = dot ? json_string(dot + 1) : json_stringn(formats, strcspn(formats, " "));
    json_object_set_new(call->query, "format", format);
    return true;
}

bool open_destination(invocation *call, const char *formats, destination *out)
{
    *out = (destination){.file = stdout};
    bool named = call->output && strcmp(call->output, "-") != 0;
    if (!choose_format(call, named ? call->output : NULL, formats))
        return false;
    if (!named)
        return true;
    struct stat status;
    bool is_device = stat(call->output, &status) == 0 && !S_ISREG(status.st_mode);
    if (is_device) {
        out->file = fopen(call->output, "wb");
    } else {
        snprintf(out->partial, sizeof out->partial, "%s.partial-%d", call->output, (int)getpid());
        out->file = fopen(out->partial, "wbx");
    }
    if (!out->file)
        return fail_to_write(call);
    return true;
}

void discard_destination(const destination *to)
{
    if (to->file && to->file != stdout)
        fclose(to->file);
    if (to->partial[0])
        unlink(to->partial);
}

static bool close_destination(const invocation *call, const destination *to)
{
    if (to->file != stdout && fclose(to->file) != 0)
        return false;
    if (!to->partial[0])
        return true;
    return rename(to->partial, call->output) == 0;
}

bool fill_destination(invocation *call, const destination *to, http_request request)
{
    request.download = to->file;
    request.query = call->query;
    json_t *reply = http_send(call, &request);
    if (!reply) {
        discard_destination(to);
        return false;
    }
    json_decref(reply);
    if (close_destination(call, to))
        return true;
    fail_to_write(call);
    if (to->partial[0])
        unlink(to->partial);
    return false;
}
