#include "api/formats/stream/dataset.h"

#include <stdlib.h>

void dataset_free(dataset *data)
{
    tkr_tensor_free(&data->tensor);
    free(data->tallies);
    for (int mode = 0; mode < TKR_MAX_ORDER; mode++) {
        free(data->labels[mode].offsets);
        free(data->labels[mode].text);
        free(data->mode_names[mode]);
    }
    for (int i = 0; i < data->setting_count; i++)
        free(data->settings[i].value);
    for (int i = 0; i < data->warning_count; i++)
        free(data->warnings[i]);
    *data = (dataset){0};
}

void upload_preview_free(upload_preview *preview)
{
    free(preview->names.offsets);
    free(preview->names.text);
    free(preview->columns);
    free(preview->cells.offsets);
    free(preview->cells.text);
    *preview = (upload_preview){0};
}

const char *dataset_setting(const dataset *data, const char *name)
{
    for (int i = 0; i < data->setting_count; i++) {
        if (strcmp(data->settings[i].name, name) == 0)
            return data->settings[i].value;
    }
    return NULL;
}

bool add_setting(dataset *data, const char *name, const char *value, problem *why)
{
    if (data->setting_count == DATASET_MAX_SETTINGS)
        return problem_set(why, 422, "invalid_parameter", "%s: too many parameters", name);
    char *copy = strdup(value);
    if (!copy)
        return problem_no_memory(why);
    utf8_repair(copy);
    data->settings[data->setting_count++] = (upload_setting){name, copy};
    return true;
}
