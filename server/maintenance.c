#include "server/maintenance.h"

#include <stdio.h>
#include <stdlib.h>

#include "storage/check.h"

enum { EXIT_DAMAGED = 3 };

static int fail(const store_error *error)
{
    fprintf(stderr, "tuckerd: %s\n", error->message);
    return EXIT_FAILURE;
}

int back_up_database(const char *path, const char *destination)
{
    store *db = NULL;
    store_error error;
    bool ok = store_open(path, STORE_READER, &db, &error);
    if (ok)
        ok = store_backup(db, destination, &error);
    store_close(db);
    return ok ? EXIT_SUCCESS : fail(&error);
}

static void print_finding(void *context, const char *finding)
{
    (void)context;
    puts(finding);
}

static const char *plural(int64_t count)
{
    return count == 1 ? "" : "s";
}

int check_database(const char *path)
{
    store *db = NULL;
    store_error error;
    store_audit audit = {.report = print_finding};
    bool ok = store_open(path, STORE_READER, &db, &error);
    if (ok)
        ok = store_check(db, &audit, &error);
    store_close(db);
    if (!ok && error.status == STORE_DAMAGED) {
        printf("the file: %s\n%s is too damaged to read; restore a backup\n", error.message, path);
        return EXIT_DAMAGED;
    }
    if (!ok)
        return fail(&error);
    if (audit.findings > 0) {
        printf("%s is damaged in %lld place%s; restore a backup, or delete the tensors and jobs "
               "named\n",
               path, (long long)audit.findings, plural(audit.findings));
        return EXIT_DAMAGED;
    }
    printf("%s is sound: format %lld, %lld tensor%s, %lld job%s\n", path, (long long)audit.format,
           (long long)audit.tensors, plural(audit.tensors), (long long)audit.jobs,
           plural(audit.jobs));
    return EXIT_SUCCESS;
}
