/* A table whose columns are as wide as their texts. */
#ifndef CLI_COLUMNS_H
#define CLI_COLUMNS_H

#include <jansson.h>

/* Sets `item` to each element of the list `object[key]`, and `at_item` to its position. */
#define FOR_ITEMS(item, object, key)                                                               \
    for (size_t at_##item = 0; ((item) = json_array_get(json_object_get(object, key), at_##item)); \
         at_##item++)

/* `rows` is a list of lists of texts, and is released. `sides` has an l or an r for each column. */
void print_columns(json_t *rows, const char *sides);

/* The width of a column that holds this text and its gap; 0 if the text is too long to make room
 * for. */
int column_width(const char *text);

/* An item's label, or else its index, as a new text. */
json_t *item_text(const json_t *item);

#endif
