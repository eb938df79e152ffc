#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "server/settings.h"

enum { LINE_SIZE = 4096 };

/* A limit may sit on the process's own group or on any above it. Shortens `group`. */
static int64_t lowest_limit(const char *root, char *group, const char *file, int64_t lowest)
{
    for (char *end = group + strlen(group); end; end = strrchr(group, '/')) {
        char path[LINE_SIZE + 80];
        char text[32];
        *end = '\0';
        snprintf(path, sizeof path, "%s%s/%s", root, group, file);
        FILE *in = fopen(path, "re");
        int64_t limit = in && fgets(text, sizeof text, in) ? strtoll(text, NULL, 10) : 0;
        if (limit > 0 && limit < lowest)
            lowest = limit;
        if (in)
            fclose(in);
    }
    return lowest;
}

int64_t machine_memory(void)
{
    int64_t bytes = (int64_t)sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
    FILE *groups = fopen("/proc/self/cgroup", "re");
    char line[LINE_SIZE];
    while (groups && fgets(line, sizeof line, groups)) {
        line[strcspn(line, "\n")] = '\0';
        char *first_version = strstr(line, ":memory:");
        if (strncmp(line, "0::", 3) == 0)
            bytes = lowest_limit("/sys/fs/cgroup", line + 3, "memory.max", bytes);
        else if (first_version)
            bytes = lowest_limit("/sys/fs/cgroup/memory", first_version + strlen(":memory:"),
                                 "memory.limit_in_bytes", bytes);
    }
    if (groups)
        fclose(groups);
    return bytes;
}
