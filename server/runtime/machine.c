#include "server/runtime/machine.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/tkrylov.h"

#define CGROUP_ROOT "/sys/fs/cgroup"

/* The limit that one cgroup's folder sets, or infinity. */
typedef double limit_reader(const char *folder);

/* The number at `position` in a file of one line. NAN if there is none above 0: "max" and -1 are
 * how the two versions of cgroups say that there is no limit. */
static double read_number(const char *folder, const char *name, int position)
{
    char path[2 * PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    FILE *in = fopen(path, "re");
    if (!in)
        return NAN;
    char line[64] = "";
    char *rest = fgets(line, sizeof line, in);
    fclose(in);
    double number = 0;
    for (int i = 0; rest && i <= position; i++)
        number = strtod(rest, &rest);
    return number > 0 ? number : NAN;
}

/* In these two, fmin passes over the version whose files are absent. */
static double read_memory_limit(const char *folder)
{
    double version_1 = read_number(folder, "memory.limit_in_bytes", 0);
    double version_2 = read_number(folder, "memory.max", 0);
    return fmin(INFINITY, fmin(version_1, version_2));
}

static double read_processor_quota(const char *folder)
{
    double version_1 =
        read_number(folder, "cpu.cfs_quota_us", 0) / read_number(folder, "cpu.cfs_period_us", 0);
    double version_2 = read_number(folder, "cpu.max", 0) / read_number(folder, "cpu.max", 1);
    return fmin(INFINITY, fmin(version_1, version_2));
}

/* A limit may sit on the process's own group or on any above it. Shortens `group`. */
static double lowest_upward(const char *hierarchy, char *group, limit_reader *read_limit)
{
    double lowest = INFINITY;
    for (char *end = group + strlen(group); end; end = strrchr(group, '/')) {
        char folder[PATH_MAX];
        *end = '\0';
        snprintf(folder, sizeof folder, CGROUP_ROOT "/%s%s", hierarchy, group);
        lowest = fmin(lowest, read_limit(folder));
    }
    return lowest;
}

/* Each line of /proc/self/cgroup is NUMBER:CONTROLLERS:GROUP. Version 1 mounts a hierarchy under
 * the names of its controllers, as in "cpu,cpuacct". Version 2 has one hierarchy and names none. */
static double cgroup_limit(limit_reader *read_limit)
{
    double lowest = INFINITY;
    FILE *groups = fopen("/proc/self/cgroup", "re");
    if (!groups)
        return lowest;
    char line[PATH_MAX];
    while (fgets(line, sizeof line, groups)) {
        char *rest = line;
        strsep(&rest, ":");
        const char *controllers = strsep(&rest, ":");
        char *group = strsep(&rest, "\n");
        if (group)
            lowest = fmin(lowest, lowest_upward(controllers, group, read_limit));
    }
    fclose(groups);
    return lowest;
}

int64_t machine_memory(void)
{
    double installed = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    return (int64_t)fmin(installed, cgroup_limit(read_memory_limit));
}

/* OpenMP knows the process's affinity and OMP_NUM_THREADS, but not its quota. */
int64_t machine_processors(void)
{
    double quota = ceil(cgroup_limit(read_processor_quota));
    return (int64_t)fmin(tkr_describe_platform().threads, quota);
}
