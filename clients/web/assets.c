#include "clients/web/assets.h"

#include <string.h>

const char *web_find_asset(const char *name, const char **content_type)
{
    for (const web_asset *asset = web_assets; asset->name; asset++) {
        if (strcmp(asset->name, name) == 0) {
            *content_type = asset->content_type;
            return (const char *)asset->bytes;
        }
    }
    return NULL;
}
