#include "api/handlers/operations/dashboard.h"

#include <stdio.h>

static bool reply_asset(const request *in, const char *name, reply *out, problem *why)
{
    const char *content_type = NULL;
    const char *text = in->service->dashboard_file(name, &content_type);
    if (!text)
        return problem_set(why, 404, "not_found", "the dashboard has no file %.200s", name);
    return reply_file(out, content_type, text, why);
}

bool get_dashboard(const request *in, reply *out, problem *why)
{
    return reply_asset(in, "index.html", out, why);
}

bool get_dashboard_file(const request *in, reply *out, problem *why)
{
    char name[2 * ROUTE_SEGMENT_SIZE];
    snprintf(name, sizeof name, "%s/%s", in->id, in->mode);
    return reply_asset(in, name, out, why);
}
