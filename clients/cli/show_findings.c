/* Findings, for people. */
#include <string.h>

#include "clients/cli/cli.h"
#include "clients/cli/columns.h"

/* From this size on an amount is printed without decimals. */
#define LARGE_AMOUNT 100.0
#define HUGE_AMOUNT 1e15

/* Takes both texts. */
static json_t *joined(json_t *text, const char *separator, json_t *more)
{
    json_t *both = NULL;
    if (text && more)
        both = json_sprintf("%s%s%s", json_string_value(text),
                            json_string_length(text) > 0 ? separator : "", json_string_value(more));
    json_decref(text);
    json_decref(more);
    return both;
}

static json_t *amount_text(const json_t *object, const char *key)
{
    if (!json_is_number(json_object_get(object, key)))
        return json_string("none");
    const double amount = number_of(object, key);
    const double size = amount < 0 ? -amount : amount;
    if (size >= LARGE_AMOUNT && size < HUGE_AMOUNT)
        return json_sprintf("%.0f", amount);
    return json_sprintf("%.3g", amount);
}

static json_t *mode_text(const json_t *object, const char *key)
{
    if (text_of(object, key)[0])
        return json_string(text_of(object, key));
    return json_sprintf("mode %.0f", number_of(object, "mode"));
}

/* ---- Patterns ---- */

static json_t *group_text(const json_t *group)
{
    json_t *text = json_string("");
    const json_t *item = NULL;
    FOR_ITEMS(item, group, "items")
        text =
            joined(text, ", ",
                   joined(item_text(item), " ", json_sprintf("%.2f", number_of(item, "weight"))));
    return text;
}

void show_patterns(json_t *reply)
{
    const json_t *pattern = NULL;
    const json_t *group = NULL;
    FOR_ITEMS(pattern, reply, "items") {
        printf("%s%zu. ", at_pattern > 0 ? "\n" : "", at_pattern + 1);
        print_text(stdout, text_of(pattern, "name"));
        printf(" (%.0f%%%s)\n", 100 * number_of(pattern, "share"),
               number_of(pattern, "sign") < 0 ? ", below zero" : "");
        json_t *rows = json_array();
        FOR_ITEMS(group, pattern, "modes")
            json_array_append_new(
                rows, json_pack("[s o o]", "", mode_text(group, "name"), group_text(group)));
        print_columns(rows, "lll");
    }
    print_warnings(reply);
}

/* ---- Anomalies ---- */

/* Leaves out the mode `skipped`, which may be -1. */
static json_t *cell_text(const json_t *cell, long skipped)
{
    json_t *text = json_string("");
    const json_t *label = NULL;
    FOR_ITEMS(label, cell, "labels") {
        const json_t *index = json_array_get(json_object_get(cell, "indices"), at_label);
        if ((long)at_label == skipped)
            continue;
        text = joined(text, ", ",
                      json_is_string(label) ? json_string(json_string_value(label))
                                            : json_sprintf("%.0f", json_number_value(index)));
    }
    return text;
}

static const char *reason_text(const json_t *slice)
{
    const char *reason = text_of(slice, "reason");
    if (json_is_null(json_object_get(slice, "index")))
        return "no rows";
    if (strcmp(reason, "cell") == 0)
        return "one cell";
    if (strcmp(reason, "mix") == 0)
        return "unusual mix";
    if (strcmp(reason, "total") == 0)
        return number_of(slice, "actual") > number_of(slice, "expected") ? "high total"
                                                                         : "low total";
    return "";
}

static json_t *anomaly_row(json_t *name, const json_t *item, const char *verdict)
{
    return json_pack("[o o o o s]", name, json_sprintf("%.1f", number_of(item, "score")),
                     amount_text(item, "actual"), amount_text(item, "expected"), verdict);
}

void show_anomalies(json_t *reply)
{
    const bool slices = json_object_get(reply, "mode") != NULL;
    const double threshold = number_of(reply, "threshold");
    json_t *rows =
        json_pack("[[s s s s s]]", slices ? "ITEM" : "CELL", "SCORE", "ACTUAL", "EXPECTED", "");
    bool any_unusual = false;
    const json_t *item = NULL;
    const json_t *cell = NULL;
    FOR_ITEMS(item, reply, "items") {
        const bool unusual = number_of(item, "score") >= threshold;
        any_unusual |= unusual;
        json_array_append_new(rows,
                              anomaly_row(slices ? item_text(item) : cell_text(item, -1), item,
                                          unusual ? reason_text(item) : "within chance"));
        if (!unusual)
            continue;
        FOR_ITEMS(cell, item, "cells") {
            json_t *name = cell_text(cell, (long)number_of(reply, "mode"));
            json_t *row = anomaly_row(joined(json_string(" "), " ", name), cell, "");
            /* Cells that are unusual only together have no score to speak of. */
            if (number_of(cell, "score") < threshold)
                json_array_set_new(row, 1, json_string(""));
            json_array_append_new(rows, row);
        }
    }
    print_columns(rows, "lrrrl");
    if (!any_unusual)
        printf("Nothing is unusual: chance alone gives scores up to %g.\n", threshold);
    print_warnings(reply);
}

/* ---- Clusters ---- */

void show_clusters(json_t *reply)
{
    json_t *rows = json_pack("[[s s s]]", "CLUSTER", "SIZE", "MOST TYPICAL");
    const json_t *cluster = NULL;
    const json_t *item = NULL;
    FOR_ITEMS(cluster, reply, "items") {
        json_t *members = json_string("");
        FOR_ITEMS(item, cluster, "items")
            members = joined(members, ", ", item_text(item));
        json_array_append_new(
            rows, json_pack("[o o o]", json_sprintf("%.0f", number_of(cluster, "cluster")),
                            json_sprintf("%.0f", number_of(cluster, "size")), members));
    }
    print_columns(rows, "rrl");
    print_warnings(reply);
}
