/* What the daemon does to its store, as short runs of steps. */
#ifndef TESTS_STORAGE_SCENARIOS_H
#define TESTS_STORAGE_SCENARIOS_H

#include "storage/store.h"

enum { MOST_STEPS = 8 };

/* A step is atomic: it changes what readers see in one go, or not at all. */
typedef struct {
    bool (*run)(store *db, store_error *error);
    bool durable; /* once it has returned, it and all before it outlive a power cut */
} step;

typedef struct {
    const char *name;
    const char *fixture;          /* the database to start from, or NULL for none */
    step preparation[MOST_STEPS]; /* without any, opening the database meets the faults too */
    step steps[MOST_STEPS];       /* both lists end at the first empty step */
} scenario;

extern const scenario SCENARIOS[];
extern const int SCENARIO_COUNT;

void scenarios_prepare(void);
void scenarios_free(void);

/* Whether the newest tensor has exactly the entries that the append must give. */
bool append_is_exact(store *db);

#endif
