#include "clients/cli/columns.h"

#include <string.h>

#include "clients/cli/cli.h"

/* One long text does not push every row's later columns further than this. */
enum { MOST_COLUMNS = 8, WIDEST = 48, GAP = 2 };

static const char *text_at(const json_t *rows, size_t row, size_t column)
{
    const char *text = json_string_value(json_array_get(json_array_get(rows, row), column));
    return text ? text : "";
}

static int width_of(const char *text)
{
    int characters = 0;
    for (; *text; text++)
        characters += (*text & 0xC0) != 0x80;
    return characters;
}

int column_width(const char *text)
{
    return width_of(text) <= WIDEST ? width_of(text) + GAP : 0;
}

void print_columns(json_t *rows, const char *sides)
{
    const size_t columns = strnlen(sides, MOST_COLUMNS);
    int widths[MOST_COLUMNS] = {0};
    for (size_t row = 0; row < json_array_size(rows); row++) {
        for (size_t column = 0; column < columns; column++) {
            const int width = width_of(text_at(rows, row, column));
            if (width > widths[column] && width <= WIDEST)
                widths[column] = width;
        }
    }
    for (size_t row = 0; row < json_array_size(rows); row++) {
        /* Spaces are owed until there is text to print, so that no line ends in them. */
        int owed = 0;
        for (size_t column = 0; column < columns; column++) {
            const char *text = text_at(rows, row, column);
            const int spare = widths[column] > width_of(text) ? widths[column] - width_of(text) : 0;
            owed += sides[column] == 'r' ? spare : 0;
            if (text[0]) {
                printf("%*s", owed, "");
                print_text(stdout, text);
                owed = 0;
            }
            owed += GAP + (sides[column] == 'r' ? 0 : spare);
        }
        putchar('\n');
    }
    json_decref(rows);
}

json_t *item_text(const json_t *item)
{
    json_t *label = json_object_get(item, "label");
    if (json_is_string(label))
        return json_incref(label);
    return json_sprintf("%.0f", number_of(item, "index"));
}
