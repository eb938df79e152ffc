#include "clients/web/assets.h"

#include <string.h>

const web_asset *web_find_asset(const char *name)
{
    for (const web_asset *asset = web_assets; asset->name; asset++) {
        if (strcmp(asset->name, name) == 0)
            return asset;
    }
    return NULL;
}
