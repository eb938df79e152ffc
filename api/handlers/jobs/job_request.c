#include "api/handlers/jobs/job_request.h"

#include <stdlib.h>
#include <string.h>

#include "api/handlers/jobs/model_document.h"
#include "api/handlers/jobs/suitable.h"
#include "api/handlers/tensors/reading.h"

const char *job_field_name(size_t position)
{
    return JOB_FIELDS[position].name;
}

static bool check_names(json_t *body, problem *why)
{
    const char *names[MAX_JOB_FIELDS] = {0};
    for (size_t i = 0; JOB_FIELDS[i].name; i++)
        names[i] = JOB_FIELDS[i].name;
    const char *key = NULL;
    json_t *value = NULL;
    char list[560];
    json_object_foreach(body, key, value)
    {
        if (choice_of(key, names) < 0)
            return problem_set(why, 422, "unknown_field",
                               "%.60s: not a field of a job, which has %s", key,
                               list_choices(names, list, sizeof list));
    }
    return true;
}

static bool is_given(const json_t *value)
{
    return value && !json_is_null(value);
}

/* What a purpose chooses stays null, or the worker would read it back as the client's wish. */
static json_t *default_of(const reading *r)
{
    const bool chosen = r->field->part && r->request->options.purpose != TKR_APPROXIMATE;
    return r->field->show && !chosen ? r->field->show(r) : json_null();
}

/* A null is the same as leaving the field out. */
static bool read_field(const reading *r)
{
    tkr_options *o = &r->request->options;
    const tkr_method_info *method = tkr_method_describe(o->method);
    unsigned allowed = method->options | (o->refine ? TKR_OPTION_ITERATIONS : 0);
    bool given = is_given(r->value);
    bool applies = !(r->field->option & ~allowed);
    if (given && !applies)
        return problem_set(r->why, 422, "invalid_field",
                           "%s: does not apply to the method %s; leave it out", r->field->name,
                           method->name);
    if (!applies)
        return true;
    if (given && !r->field->read(r))
        return false;
    if (given)
        o->given |= r->field->part;
    json_t *shown = given ? json_incref(r->value) : default_of(r);
    if (json_object_set_new(r->request->document, r->field->name, shown) != 0)
        return problem_no_memory(r->why);
    return true;
}

/* No purpose chooses `missing`: it is the client's, or else the tensor's. */
static void presume_missing(const json_t *body, const named_tensor *tensor, tkr_options *options)
{
    const char *purpose = json_string_value(json_object_get(body, "purpose"));
    if (missing_is_unknown(tensor->description) || choice_of(purpose, PURPOSE_NAMES) == TKR_FILL)
        options->objective.missing = TKR_MISSING_UNKNOWN;
    options->given |= TKR_GIVEN_MISSING;
}

/* A client who never asked for unknown entries is told where they come from. */
static bool check_options(const json_t *body, const named_tensor *tensor, const job_request *job,
                          problem *why)
{
    const tkr_tensor *outline = &tensor->stored->outline;
    tkr_options options = job->options;
    if (job->warm_start[0]) /* fixed modes are checked once that job has been looked up */
        memset(options.fixed_modes, 0, sizeof options.fixed_modes);
    tkr_error error;
    const tkr_status status = tkr_check_options(outline, &options, &error);
    if (status == TKR_OK)
        return true;
    problem_from_core(why, status, &error);
    options.objective.missing = TKR_MISSING_ZERO;
    if (is_given(json_object_get(body, "missing")) ||
        tkr_check_options(outline, &options, NULL) != TKR_OK)
        return false;
    return problem_set(
        why, 422, "invalid_field",
        "%s. This tensor's missing is unknown; if its gaps are zeros, %s", why->detail,
        holds_gaps(tensor) ? "upload it again with missing=zero" : "set the job's missing to zero");
}

static bool read_fields(json_t *body, const named_tensor *tensor, job_request *out, problem *why)
{
    const tkr_options *o = &out->options;
    presume_missing(body, tensor, &out->options);
    for (const field *f = JOB_FIELDS; f->name; f++) {
        reading r = {f, json_object_get(body, f->name), tensor, out, (char *)out + f->offset, why};
        if (!read_field(&r))
            return false;
    }
    if (o->ranks[0] == TKR_RANK_FREE && o->tolerance == 0 && o->purpose == TKR_APPROXIMATE)
        return problem_set(why, 422, "missing_field",
                           "ranks: give ranks, such as 10 or [10,10,5], a tolerance, such as 0.1, "
                           "or a purpose that chooses them: patterns, recommend or fill");
    if (o->objective.missing == TKR_MISSING_ZERO && holds_gaps(tensor))
        return problem_set(why, 422, "invalid_field",
                           "missing: this tensor holds NaN, which is not a zero; leave missing "
                           "out, or upload it again with missing=zero");
    return check_options(body, tensor, out, why);
}

bool job_request_parse(json_t *body, const stored_tensor *tensor, job_request *out, problem *why)
{
    *out =
        (job_request){.options = tkr_default_options(), .processes = 1, .document = json_object()};
    named_tensor named = {0};
    bool ok = check_names(body, why);
    if (ok)
        ok = named_tensor_open(NULL, tensor, &named, why);
    if (ok)
        ok = read_fields(body, &named, out, why);
    named_tensor_close(&named);
    if (!ok)
        job_request_free(out);
    return ok;
}

void job_request_free(job_request *r)
{
    for (int mode = 0; mode < TKR_MAX_ORDER; mode++)
        free((void *)r->options.start_vectors[mode]);
    json_decref(r->document);
    *r = (job_request){0};
}
