#include "api/handlers/jobs/job_request.h"

#include <inttypes.h>
#include <math.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct field field;

typedef struct {
    const field *field;
    json_t *value;
    const tkr_tensor *tensor;
    job_request *request;
    void *place; /* the field's member of the request */
    problem *why;
} reading;

struct field {
    const char *name;
    bool (*read)(const reading *r);
    /* The value that the request has, for when the client gave none. NULL gives null. */
    json_t *(*show)(const reading *r);
    unsigned option; /* the TKR_OPTION_ bit that a method must have, or 0 */
    size_t offset;
    double least;
    double most;
    const char *const *choices;
};

#define REFUSE(r, format, ...)                                                                     \
    problem_set((r)->why, 422, "invalid_field", "%s" format, (r)->field->name, __VA_ARGS__)

/* 10.0 counts as 10, since some languages write no other kind. */
static bool is_whole(const json_t *value, double least, double most)
{
    double number = json_number_value(value);
    return json_is_number(value) && number == floor(number) && number >= least && number <= most;
}

static bool read_int(const reading *r)
{
    if (!is_whole(r->value, r->field->least, r->field->most))
        return REFUSE(r, ": give a whole number from %.0f to %.0f", r->field->least,
                      r->field->most);
    *(int *)r->place = (int)json_number_value(r->value);
    return true;
}

static json_t *show_int(const reading *r)
{
    return json_integer(*(int *)r->place);
}

static bool read_seed(const reading *r)
{
    if (!is_whole(r->value, 0, json_is_integer(r->value) ? INFINITY : 0x1p53))
        return REFUSE(r, ": give a whole number from 0 to %" PRId64, INT64_MAX);
    *(uint64_t *)r->place = json_is_integer(r->value) ? (uint64_t)json_integer_value(r->value)
                                                      : (uint64_t)json_real_value(r->value);
    return true;
}

static json_t *show_seed(const reading *r)
{
    return json_integer((json_int_t) * (uint64_t *)r->place);
}

/* Both bounds are excluded. */
static bool read_real(const reading *r)
{
    double number = json_number_value(r->value);
    if (!json_is_number(r->value) || !(number > r->field->least && number < r->field->most))
        return REFUSE(r, ": give a number above %g and below %g", r->field->least, r->field->most);
    *(double *)r->place = number;
    return true;
}

static bool read_flag(const reading *r)
{
    *(bool *)r->place = json_is_true(r->value);
    return json_is_boolean(r->value) || REFUSE(r, ": give %s", "true or false");
}

static json_t *show_flag(const reading *r)
{
    return json_boolean(*(bool *)r->place);
}

static bool choose(const reading *r, const char *const *choices, const char *besides)
{
    char list[160];
    int choice = choice_of(json_string_value(r->value), choices);
    if (choice < 0)
        return REFUSE(r, ": give one of %s%s", list_choices(choices, list, sizeof list), besides);
    *(int *)r->place = choice;
    return true;
}

static bool read_choice(const reading *r)
{
    return choose(r, r->field->choices, "");
}

static json_t *show_choice(const reading *r)
{
    return json_string(r->field->choices[*(int *)r->place]);
}

static bool read_method(const reading *r)
{
    enum { MAX_METHODS = 16 };
    const char *names[MAX_METHODS + 1] = {0};
    for (int m = 0; m < MAX_METHODS && tkr_method_describe(m); m++)
        names[m] = tkr_method_describe(m)->name;
    return choose(r, names, "");
}

static json_t *show_method(const reading *r)
{
    return json_string(tkr_method_describe(r->request->options.method)->name);
}

/* A refinement iterates as the default method does, so the two have no one default. */
static json_t *show_max_iterations(const reading *r)
{
    const tkr_options *o = &r->request->options;
    return o->refine ? json_null() : json_integer(tkr_method_describe(o->method)->max_iterations);
}

static json_t *show_convergence(const reading *r)
{
    const tkr_options *o = &r->request->options;
    return o->refine ? json_null() : json_real(tkr_method_describe(o->method)->convergence);
}

static bool read_ranks(const reading *r)
{
    int order = r->tensor->order;
    bool listed = json_is_array(r->value);
    if (listed && json_array_size(r->value) != (size_t)order)
        return REFUSE(r, ": the tensor has %d modes and the list has %zu; give one number, or %d",
                      order, json_array_size(r->value), order);
    for (int mode = 0; mode < order; mode++) {
        json_t *rank = listed ? json_array_get(r->value, mode) : r->value;
        if (!json_is_null(rank) && !is_whole(rank, 1, (double)TKR_MAX_DIMENSION))
            return listed ? REFUSE(r,
                                   "[%d]: give a whole number from 1, or null to leave the mode "
                                   "uncompressed",
                                   mode)
                          : REFUSE(r, ": give a whole number from 1, or a list of %d", order);
        r->request->options.ranks[mode] =
            json_is_null(rank) ? TKR_UNCOMPRESSED : (int64_t)json_number_value(rank);
    }
    return true;
}

static bool read_start_vector(const reading *r, int mode)
{
    json_t *numbers = json_array_get(r->value, mode);
    if (json_is_null(numbers))
        return true;
    size_t length = (size_t)r->tensor->shape[mode];
    if (json_array_size(numbers) != length)
        return REFUSE(r, "[%d]: give a list of %zu numbers, the size of that mode, or null", mode,
                      length);
    double *vector = malloc(length * sizeof *vector);
    if (!vector)
        return problem_no_memory(r->why);
    r->request->options.start_vectors[mode] = vector;
    for (size_t i = 0; i < length; i++) {
        if (!json_is_number(json_array_get(numbers, i)))
            return REFUSE(r, "[%d][%zu]: not a number", mode, i);
        vector[i] = json_number_value(json_array_get(numbers, i));
    }
    return true;
}

static bool read_start(const reading *r)
{
    if (!json_is_array(r->value))
        return choose(r, r->field->choices, ", or a list of vectors, one for each mode");
    if (json_array_size(r->value) != (size_t)r->tensor->order)
        return REFUSE(r, ": give %d vectors, one for each mode", r->tensor->order);
    r->request->options.start = TKR_START_GIVEN;
    for (int mode = 0; mode < r->tensor->order; mode++) {
        if (!read_start_vector(r, mode))
            return false;
    }
    return true;
}

static bool read_id(const reading *r)
{
    size_t length = json_string_length(r->value);
    if (length == 0 || length >= STORE_ID_SIZE)
        return REFUSE(r, ": give %s", "an id, as a string");
    if (r->field->offset)
        memcpy(r->place, json_string_value(r->value), length + 1);
    return true;
}

#define AT(member) .offset = offsetof(job_request, member)
#define ONE_OF(...)                                                                                \
    .choices = (const char *const[])                                                               \
    {                                                                                              \
        __VA_ARGS__, NULL                                                                          \
    }

/* Read in this order, so `method` and `refine` come before what depends on them. Choices are in
 * the order of their enums. */
/* clang-format off */
static const field FIELDS[] = {
    {"tensor_id",       read_id,     NULL,        0, .offset = 0},
    {"method",          read_method, show_method, 0, AT(options.method)},
    {"ranks",           read_ranks,  NULL,        0, AT(options.ranks)},
    {"tolerance",       read_real,   NULL,        0, AT(options.tolerance), 0, 1},
    {"seed",            read_seed,   show_seed,   0, AT(options.seed)},
    {"start",           read_start,  show_choice, TKR_OPTION_START, AT(options.start), ONE_OF("range", "random", "mean")},
    {"pivot",           read_choice, show_choice, TKR_OPTION_PIVOT, AT(options.pivot), ONE_OF("krylov", "hosvd", "rank1", "core")},
    {"inner_steps",     read_int,    show_int,    TKR_OPTION_PIVOT, AT(options.inner_steps), 1, 100},
    {"warmup_steps",    read_int,    show_int,    TKR_OPTION_PIVOT, AT(options.warmup_steps), 0, 1e6},
    {"small_mode",      read_choice, show_choice, TKR_OPTION_SMALL_MODE, AT(options.small_mode), ONE_OF("cyclic", "random", "optimized")},
    {"extra_steps",     read_int,    show_int,    TKR_OPTION_EXTRA_STEPS, AT(options.extra_steps), 0, 1e6},
    {"refine",          read_flag,   show_flag,   TKR_OPTION_REFINE, AT(options.refine)},
    {"warm_start",      read_id,     NULL,        TKR_OPTION_WARM_START, AT(warm_start)},
    {"basis",           read_choice, show_choice, 0, AT(options.basis), ONE_OF("hosvd", "krylov")},
    {"max_iterations",  read_int,    show_max_iterations, TKR_OPTION_ITERATIONS, AT(options.max_iterations), 1, 1e6},
    {"convergence",     read_real,   show_convergence,    TKR_OPTION_ITERATIONS, AT(options.convergence), 0, 1},
    {"timeout_seconds", read_real,   NULL,        0, AT(timeout_seconds), 0, 1e9},
    {"threads",         read_int,    NULL,        0, AT(options.threads), 1, 4096},
    {"processes",       read_int,    show_int,    0, AT(processes), 1, 1e6},
};
/* clang-format on */

#define FIELD_COUNT (sizeof FIELDS / sizeof *FIELDS)

const char *job_field_name(size_t position)
{
    return position < FIELD_COUNT ? FIELDS[position].name : NULL;
}

static bool check_names(json_t *body, problem *why)
{
    const char *names[FIELD_COUNT + 1] = {0};
    for (size_t i = 0; i < FIELD_COUNT; i++)
        names[i] = FIELDS[i].name;
    const char *key = NULL;
    json_t *value = NULL;
    char list[320];
    json_object_foreach(body, key, value)
    {
        if (choice_of(key, names) < 0)
            return problem_set(why, 422, "unknown_field",
                               "%.60s: not a field of a job, which has %s", key,
                               list_choices(names, list, sizeof list));
    }
    return true;
}

/* A null is the same as leaving the field out. */
static bool read_field(const reading *r)
{
    const tkr_options *o = &r->request->options;
    const tkr_method_info *method = tkr_method_describe(o->method);
    unsigned allowed = method->options | (o->refine ? TKR_OPTION_ITERATIONS : 0);
    bool given = r->value && !json_is_null(r->value);
    if (r->field->option & ~allowed)
        return !given || REFUSE(r, ": does not apply to the method %s; leave it out", method->name);
    if (given && !r->field->read(r))
        return false;
    json_t *shown = given            ? json_incref(r->value)
                    : r->field->show ? r->field->show(r)
                                     : json_null();
    return json_object_set_new(r->request->document, r->field->name, shown) == 0 ||
           problem_no_memory(r->why);
}

static bool read_fields(json_t *body, const tkr_tensor *tensor, job_request *out, problem *why)
{
    for (const field *f = FIELDS; f < FIELDS + FIELD_COUNT; f++) {
        reading r = {f, json_object_get(body, f->name), tensor, out, (char *)out + f->offset, why};
        if (!read_field(&r))
            return false;
    }
    if (out->options.ranks[0] == TKR_RANK_FREE && out->options.tolerance == 0)
        return problem_set(
            why, 422, "missing_field",
            "ranks: give ranks, such as 10 or [10,10,5], or a tolerance, such as 0.1");
    tkr_error error;
    tkr_status status = tkr_check_options(tensor, &out->options, &error);
    return status == TKR_OK || problem_from_core(why, status, &error);
}

bool job_request_parse(json_t *body, const stored_tensor *tensor, job_request *out, problem *why)
{
    *out =
        (job_request){.options = tkr_default_options(), .processes = 1, .document = json_object()};
    if (check_names(body, why) && read_fields(body, &tensor->outline, out, why))
        return true;
    job_request_free(out);
    return false;
}

void job_request_free(job_request *r)
{
    for (int mode = 0; mode < TKR_MAX_ORDER; mode++)
        free((void *)r->options.start_vectors[mode]);
    json_decref(r->document);
    *r = (job_request){0};
}
