#include "api/handlers/jobs/job_fields.h"

#include <inttypes.h>
#include <math.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/handlers/jobs/model_document.h"
#include "api/handlers/tensors/reading.h"
#include "api/http/filing.h"

enum { PLACE_SIZE = 48 };

#define REFUSE(r, format, ...)                                                                     \
    problem_set((r)->why, 422, "invalid_field", "%s" format, (r)->field->name, __VA_ARGS__)

static const tkr_tensor *outline_of(const reading *r)
{
    return &r->tensor->stored->outline;
}

/* The library's, for a field that is one of its options. */
static tkr_bounds bounds_of(const field *f)
{
    const tkr_bounds *known = tkr_option_bounds(f->name);
    return known ? *known : (tkr_bounds){f->name, 0, f->most};
}

static bool is_within(const json_t *value, double least, double most)
{
    double number = json_number_value(value);
    return json_is_number(value) && number >= least && number <= most;
}

/* 10.0 counts as 10, since some languages write no other kind. */
static bool is_whole(const json_t *value, double least, double most)
{
    double number = json_number_value(value);
    return is_within(value, least, most) && number == floor(number);
}

static bool read_whole(const reading *r, double least, double most)
{
    if (!is_whole(r->value, least, most))
        return REFUSE(r, ": give a whole number from %.0f to %.0f", least, most);
    *(int *)r->place = (int)json_number_value(r->value);
    return true;
}

static bool read_int(const reading *r)
{
    return read_whole(r, bounds_of(r->field).least, bounds_of(r->field).most);
}

static bool read_positive_int(const reading *r)
{
    return read_whole(r, 1, bounds_of(r->field).most);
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

static bool read_real_between(const reading *r)
{
    const tkr_bounds b = bounds_of(r->field);
    double number = json_number_value(r->value);
    if (!json_is_number(r->value) || !(number > b.least && number < b.most))
        return REFUSE(r, ": give a number above %g and below %g", b.least, b.most);
    *(double *)r->place = number;
    return true;
}

static bool read_bounded(const reading *r, const char *besides)
{
    const tkr_bounds b = bounds_of(r->field);
    if (!is_within(r->value, b.least, b.most))
        return REFUSE(r, ": give a number from %g to %g%s", b.least, b.most, besides);
    *(double *)r->place = json_number_value(r->value);
    return true;
}

static bool read_real(const reading *r)
{
    return read_bounded(r, "");
}

static json_t *show_real(const reading *r)
{
    return json_real(*(double *)r->place);
}

static bool read_flag(const reading *r)
{
    if (!json_is_boolean(r->value))
        return REFUSE(r, ": give %s", "true or false");
    *(bool *)r->place = json_is_true(r->value);
    return true;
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

/* A refinement, and the solver of another objective, iterate by defaults of their own. */
static bool iterates_as_method(const tkr_options *o)
{
    return !o->refine && tkr_is_solved_by_method(o);
}

static json_t *show_max_iterations(const reading *r)
{
    const tkr_options *o = &r->request->options;
    return iterates_as_method(o) ? json_integer(tkr_method_describe(o->method)->max_iterations)
                                 : json_null();
}

static json_t *show_convergence(const reading *r)
{
    const tkr_options *o = &r->request->options;
    return iterates_as_method(o) ? json_real(tkr_method_describe(o->method)->convergence)
                                 : json_null();
}

static bool read_ranks(const reading *r)
{
    int order = outline_of(r)->order;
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
    size_t length = (size_t)outline_of(r)->shape[mode];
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
    if (json_array_size(r->value) != (size_t)outline_of(r)->order)
        return REFUSE(r, ": give %d vectors, one for each mode", outline_of(r)->order);
    r->request->options.start = TKR_START_GIVEN;
    for (int mode = 0; mode < outline_of(r)->order; mode++) {
        if (!read_start_vector(r, mode))
            return false;
    }
    return true;
}

static bool read_name(const reading *r)
{
    r->request->name = json_string_value(r->value);
    if (!r->request->name)
        return problem_set(r->why, 422, "invalid_field", "name: give a string");
    return check_name(r->request->name, "invalid_field", r->why);
}

static bool read_lifetime(const reading *r)
{
    r->request->expires_in = json_number_value(r->value);
    return check_lifetime(r->request->expires_in, "invalid_field", r->why);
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

/* ---- The objective ---- */

static json_t *show_nonnegative(const reading *r)
{
    const tkr_objective *o = &r->request->options.objective;
    return json_boolean(o->nonnegative || o->loss == TKR_POISSON);
}

static bool read_regularization(const reading *r)
{
    if (choice_of(json_string_value(r->value), (const char *const[]){"auto", NULL}) == 0)
        return true;
    return read_bounded(r, ", or \"auto\"");
}

static json_t *show_regularization(const reading *r)
{
    const bool chosen = r->request->options.objective.missing == TKR_MISSING_UNKNOWN;
    return chosen ? json_string("auto") : json_integer(0);
}

/* ---- Lists of modes ---- */

/* `place` is what follows the field's name in a message. */
static bool read_mode(const reading *r, const json_t *value, const char *place, int *mode)
{
    if (find_mode_value(r->tensor, value, "invalid_field", mode, r->why))
        return true;
    return REFUSE(r, "%s%s", place, strchr(r->why->detail, ':'));
}

static bool read_fixed_modes(const reading *r)
{
    if (!json_is_array(r->value))
        return REFUSE(r, ": give a list of modes, such as %s", "[0,2]");
    for (size_t i = 0; i < json_array_size(r->value); i++) {
        char place[PLACE_SIZE];
        int mode = 0;
        snprintf(place, sizeof place, "[%zu]", i);
        if (!read_mode(r, json_array_get(r->value, i), place, &mode))
            return false;
        r->request->options.fixed_modes[mode] = true;
    }
    return true;
}

static bool check_same_labels(const reading *r, int first, int mode)
{
    const named_tensor *t = r->tensor;
    if (!is_labelled(t, first) && !is_labelled(t, mode))
        return true;
    if (described_kind(t->description, first).shares == described_kind(t->description, mode).shares)
        return true;
    const char *one = mode_name(t, first) ? mode_name(t, first) : "from";
    const char *other = mode_name(t, mode) ? mode_name(t, mode) : "to";
    return REFUSE(r,
                  ": %s and %s have different labels, and one factor needs the same in both; "
                  "upload the table with same=%.60s,%.60s",
                  title_of_mode(t, first).text, title_of_mode(t, mode).text, one, other);
}

static bool read_shared_group(const reading *r, size_t group)
{
    const json_t *modes = json_array_get(r->value, group);
    int *groups = r->request->options.shared_modes;
    if (json_array_size(modes) < 2)
        return REFUSE(r, "[%zu]: give a list of two modes or more, as in [[0,2]]", group);
    int first = 0;
    for (size_t i = 0; i < json_array_size(modes); i++) {
        char place[PLACE_SIZE];
        int mode = 0;
        snprintf(place, sizeof place, "[%zu][%zu]", group, i);
        if (!read_mode(r, json_array_get(modes, i), place, &mode))
            return false;
        if (groups[mode])
            return REFUSE(r, "%s: %s is listed twice; put all that share a factor in one list",
                          place, title_of_mode(r->tensor, mode).text);
        groups[mode] = (int)group + 1;
        first = i == 0 ? mode : first;
        if (!check_same_labels(r, first, mode))
            return false;
    }
    return true;
}

static bool read_shared_modes(const reading *r)
{
    if (!json_is_array(r->value))
        return REFUSE(r, ": give lists of modes, such as %s", "[[0,2]]");
    for (size_t group = 0; group < json_array_size(r->value); group++) {
        if (!read_shared_group(r, group))
            return false;
    }
    return true;
}

#define AT(member) .offset = offsetof(job_request, member)
#define ONE_OF(...)                                                                                \
    .choices = (const char *const[])                                                               \
    {                                                                                              \
        __VA_ARGS__, NULL                                                                          \
    }

/* Read in this order, so that each comes after what it depends on. Choices are in the order of
 * their enums. */
/* clang-format off */
const field JOB_FIELDS[] = {
    {"tensor_id",       read_id,             NULL,                0, .offset = 0},
    {"method",          read_method,         show_method,         0, AT(options.method)},
    {"ranks",           read_ranks,          NULL,                0, AT(options.ranks)},
    {"tolerance",       read_real_between,   NULL,                0, AT(options.tolerance), .most = 1},
    {"purpose",         read_choice,         show_choice,         0, AT(options.purpose), .choices = PURPOSE_NAMES},
    {"missing",         read_choice,         show_choice,         0, AT(options.objective.missing), .choices = MISSING_NAMES},
    {"loss",            read_choice,         show_choice,         0, AT(options.objective.loss), .part = TKR_GIVEN_LOSS, .choices = LOSS_NAMES},
    {"nonnegative",     read_flag,           show_nonnegative,    0, AT(options.objective.nonnegative), .part = TKR_GIVEN_NONNEGATIVE},
    {"regularization",  read_regularization, show_regularization, 0, AT(options.objective.regularization), .part = TKR_GIVEN_REGULARIZATION},
    {"transform",       read_choice,         show_choice,         0, AT(options.objective.transform), .part = TKR_GIVEN_TRANSFORM, .choices = TRANSFORM_NAMES},
    {"balance",         read_real,           show_real,           0, AT(options.objective.balance), .part = TKR_GIVEN_BALANCE},
    {"shared_modes",    read_shared_modes,   NULL,                0, AT(options.shared_modes)},
    {"fixed_modes",     read_fixed_modes,    NULL,                0, AT(options.fixed_modes)},
    {"restarts",        read_int,            show_int,            0, AT(options.restarts)},
    {"seed",            read_seed,           show_seed,           0, AT(options.seed)},
    {"start",           read_start,          show_choice,         TKR_OPTION_START, AT(options.start), ONE_OF("range", "random", "mean")},
    {"pivot",           read_choice,         show_choice,         TKR_OPTION_PIVOT, AT(options.pivot), ONE_OF("krylov", "hosvd", "rank1", "core")},
    {"inner_steps",     read_int,            show_int,            TKR_OPTION_PIVOT, AT(options.inner_steps)},
    {"warmup_steps",    read_int,            show_int,            TKR_OPTION_PIVOT, AT(options.warmup_steps)},
    {"small_mode",      read_choice,         show_choice,         TKR_OPTION_SMALL_MODE, AT(options.small_mode), ONE_OF("cyclic", "random", "optimized")},
    {"extra_steps",     read_int,            show_int,            TKR_OPTION_EXTRA_STEPS, AT(options.extra_steps)},
    {"refine",          read_flag,           show_flag,           TKR_OPTION_REFINE, AT(options.refine)},
    {"warm_start",      read_id,             NULL,                TKR_OPTION_WARM_START, AT(warm_start)},
    {"basis",           read_choice,         show_choice,         0, AT(options.basis), ONE_OF("hosvd", "krylov")},
    {"max_iterations",  read_positive_int,   show_max_iterations, TKR_OPTION_ITERATIONS, AT(options.max_iterations)},
    {"convergence",     read_real_between,   show_convergence,    TKR_OPTION_ITERATIONS, AT(options.convergence)},
    {"timeout_seconds", read_real_between,   NULL,                0, AT(timeout_seconds), .most = 1e9},
    {"threads",         read_positive_int,   NULL,                0, AT(options.threads)},
    {"processes",       read_positive_int,   show_int,            0, AT(processes), .most = 1e6},
    {"name",            read_name,           NULL,                0, AT(name)},
    {"expires_in",      read_lifetime,       NULL,                0, AT(expires_in)},
    {0},
};
/* clang-format on */

_Static_assert(sizeof JOB_FIELDS / sizeof *JOB_FIELDS <= MAX_JOB_FIELDS, "raise MAX_JOB_FIELDS");
