/* What a preview shows of a table: its columns and its first rows. */
#include <stdlib.h>

#include "api/formats/stream/code_pages.h"
#include "api/formats/table/column_rules.h"
#include "api/formats/text/cell.h"

enum { PREVIEW_ROWS = 20, LONGEST_SHOWN_CELL = 200 };

static const char *kind_of_column(const table *t, int column)
{
    int64_t present = 0;
    for (int64_t row = t->first_data_row; row < t->end_data_row; row++)
        present += !cell_is_missing(sample_cell(t, row, column));
    if (present == 0)
        return "empty";
    if (holds_dates(t, column))
        return "dates";
    if (!holds_amounts(t, column))
        return "text";
    return reason_against_value(t, column) ? "ids" : "numbers";
}

static const char *role_of_column(const table *t, int column)
{
    if (!t->assigned)
        return "unused";
    for (int mode = 0; mode < t->r->out->tensor.order; mode++) {
        if (t->modes[mode].column == column)
            return "mode";
    }
    if (is_wide_column(t, column))
        return "wide";
    return column == t->value_column ? "value" : "unused";
}

/* Cells in a code page are still bytes here. One that holds a list or an object is a NUL. */
static bool add_shown(reader *r, label_builder *builder, label_list *list, span text)
{
    const char *encoding = dataset_setting(r->out, "encoding");
    if (text.length == 1 && text.text[0] == '\0')
        text = span_of("…");
    char *decoded = decoded_copy("UTF-8", text);
    if (!decoded)
        decoded = decoded_copy(encoding ? encoding : WESTERN_CODE_PAGE, text);
    if (decoded)
        text = span_of(decoded);
    text.length = text.length < LONGEST_SHOWN_CELL ? text.length : LONGEST_SHOWN_CELL;
    const bool ok = add_label(r, builder, list, text);
    free(decoded);
    if (ok)
        utf8_repair(list->text + list->offsets[list->count - 1]);
    return ok;
}

bool fill_preview(const table *t, upload_preview *out)
{
    reader *r = t->r;
    label_builder names = {0};
    label_builder cells = {0};
    if (!resize(r, &out->columns, 0, t->width, sizeof *out->columns))
        return false;
    for (int column = 0; column < t->width; column++) {
        out->columns[column] =
            (column_preview){kind_of_column(t, column), role_of_column(t, column)};
        if (!add_shown(r, &names, &out->names, column_name(t, column)))
            return false;
    }
    for (int64_t row = t->first_data_row;
         row < t->end_data_row && row < t->first_data_row + PREVIEW_ROWS; row++) {
        for (int column = 0; column < t->width; column++) {
            if (!add_shown(r, &cells, &out->cells, sample_cell(t, row, column)))
                return false;
        }
    }
    return true;
}
