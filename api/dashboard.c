#include "api/dashboard.h"

#include <stdio.h>

#include "api/routes.h"
#include "clients/web/assets.h"

static bool reply_asset(const char *name, reply *out, problem *why)
{
    const web_asset *asset = web_find_asset(name);
    if (!asset)
        return problem_set(why, 404, "not_found", "the dashboard has no file %.200s", name);
    output_text(reply_begin(out, 200, asset->content_type), (const char *)asset->bytes);
    return reply_finish(out, why);
}

bool get_dashboard(const request *in, reply *out, problem *why)
{
    (void)in;
    return reply_asset("index.html", out, why);
}

bool get_dashboard_file(const request *in, reply *out, problem *why)
{
    char name[2 * ROUTE_SEGMENT_SIZE];
    snprintf(name, sizeof name, "%s/%s", in->id, in->mode);
    return reply_asset(name, out, why);
}
