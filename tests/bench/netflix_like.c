/* Writes seeded user × item × day ratings, shaped like the Netflix Prize data, as FROSTT text.
 *
 *   netflix_like USERS ITEMS DAYS ENTRIES SEED > FILE
 *
 * Users' activity is log-normal and items' popularity follows a power law. Each user has one of a
 * few tastes, picks its items more often and rates them higher. A user rates an item once, in
 * bursts on a few days. Memory follows the users and items, not the entries.
 */
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { TASTES = 24, MEAN_BURST = 20, POPULAR_TRIES = 4 };
enum { USERS, ITEMS, DAYS, ENTRIES, SEED, ARGUMENTS };

static const double ACTIVITY_SPREAD = 1.25; /* puts the median user at under half the mean */
static const double HEAD_SHARE = 0.04;      /* this share of the items draws half of the picks */
static const double OWN_TASTE_SHARE = 0.4;

typedef struct {
    int64_t users, items, days, entries;
    uint64_t random_state;
    double *activity;
    uint32_t *user_ids;
    uint32_t *item_ids;   /* by falling popularity */
    uint32_t *last_rater; /* the id of the latest user to rate each item */
} generator;

/* SplitMix64, on (0, 1). */
static double uniform(generator *g)
{
    uint64_t bits = g->random_state += UINT64_C(0x9e3779b97f4a7c15);
    bits = (bits ^ (bits >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    bits = (bits ^ (bits >> 27)) * UINT64_C(0x94d049bb133111eb);
    return ((double)((bits ^ (bits >> 31)) >> 12) + 0.5) * 0x1p-52;
}

static int64_t below(generator *g, int64_t count)
{
    return (int64_t)(uniform(g) * count);
}

static double normal(generator *g)
{
    double radius = sqrt(-2 * log(uniform(g)));
    return radius * cos(2 * M_PI * uniform(g));
}

/* 1 to `count` in random order, or NULL. */
static uint32_t *shuffled_ids(generator *g, int64_t count)
{
    uint32_t *ids = calloc(count, sizeof *ids);
    for (int64_t i = 0; ids && i < count; i++) {
        int64_t other = below(g, i + 1);
        ids[i] = ids[other];
        ids[other] = i + 1;
    }
    return ids;
}

/* The density falls as 1 / (head + item)². Item i belongs to taste i % TASTES. */
static int64_t popular_item(generator *g, int64_t taste)
{
    double share = uniform(g) / (1 + HEAD_SHARE);
    int64_t item = (int64_t)(HEAD_SHARE * g->items * share / (1 - share));
    if (uniform(g) < OWN_TASTE_SHARE)
        item += taste - item % TASTES;
    return item % g->items;
}

/* Heavy users run out of popular items, and then pick evenly. */
static int64_t unrated_item(generator *g, uint32_t user_id, int64_t taste)
{
    for (int tries = 0;; tries++) {
        int64_t item = tries < POPULAR_TRIES ? popular_item(g, taste) : below(g, g->items);
        if (g->last_rater[item] != user_id) {
            g->last_rater[item] = user_id;
            return item;
        }
    }
}

/* Several times faster than printf, which would take most of the time. */
static void write_entry(const uint32_t fields[4])
{
    char line[48], *start = line + sizeof line;
    for (int field = 3; field >= 0; field--) {
        *--start = field == 3 ? '\n' : ' ';
        for (uint32_t rest = fields[field]; rest > 0; rest /= 10)
            *--start = (char)('0' + rest % 10);
    }
    fwrite_unlocked(start, 1, line + sizeof line - start, stdout);
}

static void write_user(generator *g, uint32_t user_id, int64_t count)
{
    int64_t taste = (int64_t)(TASTES * pow(uniform(g), 1.5));
    double generosity = 0.4 * normal(g);
    int64_t first_day = (int64_t)(g->days * sqrt(uniform(g))); /* the service grows */
    int64_t day = first_day, burst_left = 1 + count / 3;
    for (int64_t i = 0; i < count; i++, burst_left--) {
        if (burst_left == 0) {
            day = first_day + (int64_t)((g->days - first_day) * pow(uniform(g), 2));
            burst_left = 1 + (int64_t)(-MEAN_BURST * log(uniform(g)));
        }
        int64_t item = unrated_item(g, user_id, taste);
        double liking = (item % TASTES == taste ? 4.3 : 3.2) + generosity + 3 * (uniform(g) - 0.5);
        uint32_t stars = liking < 1 ? 1 : liking > 5 ? 5 : (uint32_t)lrint(liking);
        write_entry((const uint32_t[]){user_id, g->item_ids[item], day + 1, stars});
    }
}

/* Deals out exactly `entries`: to each user at least one, and at most half of the items. */
static void write_users(generator *g)
{
    double activity_left = 0;
    for (int64_t user = 0; user < g->users; user++) {
        g->activity[user] = exp(ACTIVITY_SPREAD * normal(g));
        activity_left += g->activity[user];
    }
    int64_t left = g->entries, cap = g->items / 2;
    for (int64_t user = 0; user < g->users; user++) {
        int64_t later_users = g->users - 1 - user;
        double fewest = fmax(1, left - later_users * cap), most = fmin(cap, left - later_users);
        int64_t count = llrint(fmin(most, fmax(fewest, left * g->activity[user] / activity_left)));
        write_user(g, g->user_ids[user], count);
        left -= count;
        activity_left -= g->activity[user];
    }
}

static bool read_arguments(int argc, char **argv, generator *g)
{
    int64_t numbers[ARGUMENTS];
    if (argc != ARGUMENTS + 1)
        return false;
    for (int i = 0; i < ARGUMENTS; i++) {
        char *end;
        numbers[i] = strtoll(argv[i + 1], &end, 10);
        if (*end || numbers[i] < 1 || numbers[i] > INT32_MAX)
            return false;
    }
    *g = (generator){.users = numbers[USERS],
                     .items = numbers[ITEMS],
                     .days = numbers[DAYS],
                     .entries = numbers[ENTRIES],
                     .random_state = numbers[SEED]};
    return g->entries >= g->users && g->entries <= g->users * (g->items / 2);
}

int main(int argc, char **argv)
{
    generator g;
    if (!read_arguments(argc, argv, &g)) {
        fputs("usage: netflix_like USERS ITEMS DAYS ENTRIES SEED > FILE\n"
              "All are from 1 to 2147483647, and ENTRIES is from USERS to USERS * (ITEMS / 2).\n",
              stderr);
        return 2;
    }
    g.activity = calloc(g.users, sizeof *g.activity);
    g.last_rater = calloc(g.items, sizeof *g.last_rater);
    g.user_ids = shuffled_ids(&g, g.users);
    g.item_ids = shuffled_ids(&g, g.items);
    bool written = g.activity && g.last_rater && g.user_ids && g.item_ids;
    if (written) {
        write_users(&g);
        written = fflush(stdout) == 0 && !ferror(stdout);
    }
    if (!written)
        perror("netflix_like");
    free(g.activity);
    free(g.last_rater);
    free(g.user_ids);
    free(g.item_ids);
    return written ? 0 : 1;
}
