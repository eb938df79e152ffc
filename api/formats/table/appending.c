/* The earlier tensor's labels join the new rows' distinct cells before those are spelled and put in
 * order. So the rules that settle a whole column see what they would in one upload of all the rows.
 * Until then a map gives the number of an earlier index's cell, and afterwards its place. */
#include <stdio.h>

#include "api/formats/entries/batches.h"
#include "api/formats/entries/joining.h"
#include "api/formats/entries/numbers.h"
#include "api/formats/table/dates.h"
#include "api/formats/table/keeping.h"

/* ---- Adding the cells ---- */

static bool add_cell(reader *r, dictionary *cells, span text, uint32_t *number)
{
    const int64_t count = cells->texts.count;
    if (!make_room(r, &cells->first_lines, &cells->line_capacity, count + 1, sizeof(int64_t)))
        return false;
    cells->first_lines[count] = 0;
    *number = (uint32_t)count;
    return add_label(r, &cells->builder, &cells->texts, text);
}

static bool add_index_cell(reader *r, mode_column *column, int64_t index, uint32_t *number)
{
    const int64_t base = column->base != UNSET ? column->base : r->request->earlier->index_base;
    char digits[PERIOD_TEXT_SIZE];
    snprintf(digits, sizeof digits, "%" PRId64, index + base);
    return add_cell(r, &column->cells, span_of(digits), number);
}

static bool open_map(reader *r, mode_map *map, int64_t count)
{
    if (!resize(r, &map->places, 0, count, sizeof *map->places))
        return false;
    map->count = count;
    memset(map->places, 0xFF, (size_t)count * sizeof *map->places);
    return true;
}

static bool add_labels(reader *r, int mode, dictionary *cells)
{
    const label_list *labels = r->request->earlier->labels[mode];
    mode_map *map = &r->earlier_maps[mode];
    const int64_t first = cells->texts.count;
    if (!open_map(r, map, labels->count))
        return false;
    if (!make_room(r, &cells->first_lines, &cells->line_capacity, first + labels->count,
                   sizeof(int64_t)))
        return false;
    for (int64_t i = 0; i < labels->count; i++) {
        cells->first_lines[first + i] = 0;
        map->places[i] = (uint32_t)(first + i);
    }
    return add_label_list(r, &cells->builder, &cells->texts, labels);
}

/* Indices that stay indices need only their two ends, however many they are. */
static bool add_index_range(reader *r, int mode, mode_column *column)
{
    mode_map *map = &r->earlier_maps[mode];
    if (!open_map(r, map, 1))
        return false;
    if (!add_index_cell(r, column, 0, &map->places[0]))
        return false;
    return add_index_cell(r, column, r->request->earlier->outline.shape[mode] - 1, &(uint32_t){0});
}

static bool add_used_indices(reader *r, int mode, mode_column *column)
{
    const tkr_tensor *outline = &r->request->earlier->outline;
    mode_map *map = &r->earlier_maps[mode];
    entry_batch batch;
    if (!open_map(r, map, outline->shape[mode]))
        return false;
    bool ok = open_batch(r, outline->count, INDICES_ONLY, &batch);
    while (ok && has_more_earlier(r, &batch)) {
        ok = read_earlier(r, &batch);
        for (int64_t e = 0; ok && e < batch.entries.count; e++) {
            const uint32_t index = batch.entries.indices[mode][e];
            if (map->places[index] == DROPPED)
                ok = add_index_cell(r, column, index, &map->places[index]);
        }
    }
    close_batch(r, &batch);
    return ok;
}

static bool all_whole(const label_list *cells)
{
    for (int64_t i = 0; i < cells->count; i++) {
        if (!parse_whole(label_span(cells, i), &(int64_t){0}))
            return false;
    }
    return true;
}

static bool add_earlier_cells(table *t, int mode, bool *as_range)
{
    reader *r = t->r;
    const earlier_tensor *earlier = r->request->earlier;
    mode_column *column = &t->modes[t->modes[mode].shares];
    /* Settling the encoding may have replaced the list, so its room is not known. */
    column->cells.builder = (label_builder){0};
    if (earlier->labels[mode]->count > 0)
        return add_labels(r, mode, &column->cells);
    if (column->base == UNSET && r->options.index_base == UNSET && !r->options.order)
        return refuse(r, "label_mismatch",
                      "mode %d of the tensor has indices, and %s would give labels; to read its "
                      "numbers as indices, add index_base=%d",
                      mode, column->title, earlier->index_base);
    /* Without a base, a 0 among the new rows would move every index that is in use. */
    const bool has_base = column->base != UNSET || r->options.index_base != UNSET;
    *as_range = has_base && earlier->keep_count == 0 && !is_bucket(column->bucket) &&
                all_whole(&column->cells.texts);
    if (*as_range)
        return add_index_range(r, mode, column);
    return add_used_indices(r, mode, column);
}

/* ---- Spellings that the earlier upload did not keep ---- */

static bool ends_in_zero_fraction(span label)
{
    return label.length > 2 && span_is(span_after(label, label.length - 2), ".0");
}

static bool is_date_in_other_form(span label)
{
    return !parse_iso_label(label, &(int64_t){0}) && parse_date(label, &(date){0});
}

static const char *first_such(const label_list *labels, bool (*is_such)(span))
{
    for (int64_t i = 0; i < labels->count; i++) {
        if (is_such(label_span(labels, i)))
            return label_at(labels, i);
    }
    return NULL;
}

/* 7.0 became 7 and 31/01/2024 became 2024-01-31 because their whole column was alike. If it no
 * longer is, the new cells stay as typed, and one thing would have two labels. */
static bool check_spellings(const table *t, int mode)
{
    const earlier_tensor *earlier = t->r->request->earlier;
    const label_list *old_labels = earlier->labels[mode];
    const label_list *labels = &t->r->out->labels[mode];
    const mode_type type = earlier->kinds[mode].type;
    const char *typed = NULL;
    if (type == MODE_PERIODS)
        typed = first_such(labels, is_date_in_other_form);
    if (type == MODE_NUMBERS && first_such(old_labels, span_all_digits) &&
        !first_such(old_labels, ends_in_zero_fraction))
        typed = first_such(labels, ends_in_zero_fraction);
    if (!typed)
        return true;
    return refuse(t->r, "label_mismatch",
                  "%s is no longer all %s, so \"%.60s\" would stay as typed, while the tensor "
                  "spells its labels as \"%.60s\"; correct the new rows, or upload all rows again",
                  t->modes[mode].title, type == MODE_PERIODS ? "dates" : "whole numbers", typed,
                  label_at(old_labels, 0));
}

/* ---- The modes together ---- */

static void turn_into_shift(reader *r, mode_map *map)
{
    const uint32_t shift = map->places[0];
    discard(r, &map->places, map->count, sizeof *map->places);
    *map = (mode_map){.shift = shift};
}

bool finish_appended_modes(table *t)
{
    reader *r = t->r;
    const int order = r->out->tensor.order;
    bool as_range[TKR_MAX_ORDER] = {false};
    if (!check_earlier_modes(r))
        return false;
    for (int mode = 0; mode < order; mode++) {
        if (!add_earlier_cells(t, mode, &as_range[mode]))
            return false;
    }
    if (r->request->earlier->keep_count > 0 && !keep_last_periods(t))
        return false;
    if (!finish_modes(t))
        return false;
    for (int mode = 0; mode < order; mode++) {
        if (as_range[mode])
            turn_into_shift(r, &r->earlier_maps[mode]);
        if (!check_spellings(t, mode))
            return false;
    }
    return true;
}
