/* POST /v1/tensors/{id}/append: an upload that starts from a stored tensor's entries. */
#include <stdio.h>
#include <string.h>

#include "api/formats/stream/earlier.h"
#include "api/handlers/tensors/named_tensor.h"
#include "api/handlers/tensors/reading.h"
#include "api/handlers/tensors/tensors.h"
#include "api/http/filing.h"

enum { MODE_TEXT_SIZE = 320 };

static bool read_stored(void *context, int64_t first, const tkr_tensor *batch, tally *tallies,
                        problem *why)
{
    const named_tensor *t = context;
    store_error error;
    if (!store_fill_entries(t->service->db, t->stored, first, batch, tallies, &error))
        return problem_from_store(why, &error);
    return true;
}

/* ---- keep= ---- */

static bool runs_in_time(mode_kind kind)
{
    return kind.type == MODE_PERIODS && !unit_comes_round(kind.unit);
}

/* The one time mode, for a `keep` that names a unit and no mode. */
static bool find_time_mode(earlier_tensor *earlier, problem *why)
{
    int found = 0;
    for (int mode = 0; mode < earlier->outline.order; mode++) {
        if (!runs_in_time(earlier->kinds[mode]))
            continue;
        earlier->keep_mode = mode;
        found++;
    }
    if (found == 1)
        return true;
    return problem_set(why, 422, "invalid_parameter", "keep: the tensor has %s",
                       found ? "several time modes; give the name of one in place of the unit"
                             : "no time mode; bucket= makes one at the upload");
}

static bool read_keep(const request *in, const named_tensor *t, earlier_tensor *earlier,
                      problem *why)
{
    const char *text = query_text(in, "keep");
    if (!text)
        return true;
    const char *colon = strrchr(text, ':');
    if (!colon || !parse_integer(colon + 1, &earlier->keep_count) || earlier->keep_count < 1)
        return problem_set(why, 422, "invalid_parameter",
                           "keep: give a time mode or a unit, and a number of periods from 1, such "
                           "as day:90");
    char name[MODE_TEXT_SIZE];
    snprintf(name, sizeof name, "%.*s", (int)(colon - text), text);
    const time_unit unit = unit_named(span_of(name));
    const bool is_unit = unit != UNIT_NONE && !unit_comes_round(unit);
    problem no_mode = {0};
    if (!find_mode(t, name, "invalid_parameter", &earlier->keep_mode, &no_mode)) {
        if (!is_unit)
            return problem_set(why, 422, "invalid_parameter", "keep: %s, or a unit such as day",
                               no_mode.detail);
        if (!find_time_mode(earlier, why))
            return false;
    }
    const mode_kind kind = earlier->kinds[earlier->keep_mode];
    earlier->keep_unit = is_unit ? unit : UNIT_NONE;
    if (runs_in_time(kind) || kind.type == MODE_NUMBERS)
        return true;
    return problem_set(why, 422, "invalid_parameter",
                       "keep: %s has no last periods: its labels are not dates or numbers that run "
                       "on",
                       title_of_mode(t, earlier->keep_mode).text);
}

/* ---- The tensor ---- */

static bool describe_earlier(named_tensor *t, earlier_tensor *out, problem *why)
{
    const tkr_tensor *outline = &t->stored->outline;
    if (outline->layout != TKR_SPARSE)
        return problem_set(why, 422, "wrong_layout",
                           "this tensor is %s, so it has no rows to add to; upload the larger one "
                           "whole, or start from a table or a sparse file",
                           outline->layout == TKR_DENSE ? "a dense array" : "weights and factors");
    *out = (earlier_tensor){
        .outline = *outline,
        .format = json_string_value(json_object_get(t->description, "format")),
        .index_base = (int)json_integer_value(json_object_get(t->description, "index_base")),
        .tallied = t->stored->tallied,
        .read = read_stored,
        .context = t};
    for (int mode = 0; mode < outline->order; mode++) {
        if (!need_labels(t, mode, why))
            return false;
        out->labels[mode] = t->labels[mode]->value;
        out->mode_names[mode] = mode_name(t, mode);
        out->kinds[mode] = described_kind(t->description, mode);
    }
    return true;
}

/* The new tensor is filed as the old one was, unless the query says otherwise. */
static bool inherit_filing(const request *in, const named_tensor *t, store_filing *out,
                           problem *why)
{
    const stored_tensor *stored = t->stored;
    if (!query_filing(in, out, why))
        return false;
    out->space = stored->space;
    if (!out->name)
        out->name = json_string_value(json_object_get(t->description, "name"));
    if (!query_text(in, "expires_in") && stored->expires_at > 0)
        out->lifetime = stored->expires_at - stored->created_at;
    return true;
}

static bool append_to(const request *in, named_tensor *t, reply *out, problem *why)
{
    earlier_tensor earlier = {0};
    upload_target target = {.like = in->id, .earlier = &earlier};
    if (!describe_earlier(t, &earlier, why))
        return false;
    if (!read_keep(in, t, &earlier, why))
        return false;
    if (!inherit_filing(in, t, &target.filing, why))
        return false;
    return accept_upload(in, &target, out, why);
}

bool append_tensor(const request *in, reply *out, problem *why)
{
    store *db = in->service->db;
    stored_tensor stored;
    store_error error;
    if (!store_get_tensor(db, in->id, &stored, &error))
        return problem_from_store(why, &error);
    store_pin pin;
    store_pin_bundle(db, &pin, stored.bundle);
    named_tensor tensor;
    bool ok = named_tensor_open(in->service, &stored, &tensor, why);
    if (ok)
        ok = append_to(in, &tensor, out, why);
    named_tensor_close(&tensor);
    store_unpin_bundle(db, &pin);
    stored_tensor_free(&stored);
    return ok;
}
