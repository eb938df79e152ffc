#include "api/handlers/jobs/model_document.h"

#include <math.h>
#include <stdlib.h>

const char *const PURPOSE_NAMES[] = {"approximate", "patterns", "recommend", "fill", NULL};
const char *const MISSING_NAMES[] = {"zero", "unknown", NULL};
const char *const LOSS_NAMES[] = {"squared", "poisson", NULL};
const char *const TRANSFORM_NAMES[] = {"none", "log1p", "sqrt", "binary", NULL};
static const char *const METRIC_NAMES[] = {[TKR_RMSE] = "rmse", [TKR_MRR] = "mrr"};

static json_t *finite_or_null(double value)
{
    return isfinite(value) ? json_real(value) : json_null();
}

json_t *model_document(const tkr_model *model)
{
    const tkr_objective *o = &model->objective;
    json_t *document =
        json_pack("{ss sb ss sf ss sf}", "missing", MISSING_NAMES[o->missing], "nonnegative",
                  o->nonnegative, "loss", LOSS_NAMES[o->loss], "regularization", o->regularization,
                  "transform", TRANSFORM_NAMES[o->transform], "balance", o->balance);
    if (o->loss != TKR_POISSON)
        return document;
    return json_merged(document,
                       json_pack("{so}", "log_likelihood", finite_or_null(model->log_likelihood)));
}

static json_t *trial_document(const tkr_trial *trial, int order)
{
    json_t *ranks = json_array();
    for (int mode = 0; mode < order; mode++) {
        const int64_t rank = trial->ranks[mode];
        json_push(&ranks, rank == TKR_UNCOMPRESSED ? json_null() : json_integer(rank));
    }
    return json_pack("{so sf ss sf so}", "ranks", ranks, "regularization", trial->regularization,
                     "transform", TRANSFORM_NAMES[trial->transform], "balance", trial->balance,
                     "value", finite_or_null(trial->value));
}

json_t *trials_document(const tkr_model *model)
{
    json_t *trials = json_array();
    for (int64_t i = 0; i < model->validation.trial_count; i++)
        json_push(&trials, trial_document(&model->validation.trials[i], model->order));
    return trials;
}

static tkr_trial trial_of(const json_t *document)
{
    const json_t *ranks = json_object_get(document, "ranks");
    const char *transform = json_string_value(json_object_get(document, "transform"));
    const int choice = choice_of(transform, TRANSFORM_NAMES);
    tkr_trial trial = {.regularization =
                           json_number_value(json_object_get(document, "regularization")),
                       .transform = choice > 0 ? choice : TKR_UNTRANSFORMED,
                       .balance = json_number_value(json_object_get(document, "balance")),
                       .value = json_number_value(json_object_get(document, "value"))};
    for (size_t mode = 0; mode < json_array_size(ranks) && mode < TKR_MAX_ORDER; mode++) {
        const json_t *rank = json_array_get(ranks, mode);
        trial.ranks[mode] = json_is_null(rank) ? TKR_UNCOMPRESSED : json_integer_value(rank);
    }
    return trial;
}

bool read_trials(const stored_result *result, tkr_validation *validation, problem *why)
{
    if (validation->metric == TKR_NO_METRIC)
        return true;
    json_t *report = json_loads(result->report, 0, NULL);
    const json_t *tried = json_object_get(report, TRIALS_KEY);
    const size_t count = json_array_size(tried);
    validation->trials = report ? calloc(count + 1, sizeof *validation->trials) : NULL;
    validation->trial_count = validation->trials ? (int64_t)count : 0;
    for (int64_t i = 0; i < validation->trial_count; i++)
        validation->trials[i] = trial_of(json_array_get(tried, i));
    json_decref(report);
    if (!validation->trials)
        return problem_no_memory(why);
    return true;
}

json_t *validation_document(const stored_result *result)
{
    const tkr_validation *v = &result->outline.validation;
    if (v->metric == TKR_NO_METRIC)
        return json_null();
    json_t *report = json_loads(result->report, 0, NULL);
    json_t *document =
        json_pack("{ss so so sI sO}", "metric", METRIC_NAMES[v->metric], "value",
                  finite_or_null(v->value), "baseline", finite_or_null(v->baseline), "held_out",
                  (json_int_t)v->held_out, "tried", json_object_get(report, TRIALS_KEY));
    json_decref(report);
    return document;
}
