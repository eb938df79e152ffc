#include "api/formats/table/dictionary.h"

#include <stdlib.h>
#include <sys/random.h>

#include "storage/huge_pages.h"

enum { FIRST_SLOTS = 256 };

/* Secret, so that no file can be made of texts that all collide. */
static void choose_seeds(dictionary *d)
{
    if (getrandom(d->seeds, sizeof d->seeds, GRND_NONBLOCK) != sizeof d->seeds) {
        for (size_t i = 0; i < COUNT_OF(d->seeds); i++)
            d->seeds[i] = XXH3_64bits_withSeed(&i, sizeof i, (uintptr_t)d);
    }
    d->seeds[2] |= 1;
}

/* A slot's place follows from the top bits of its hash, so the new slots fill in order. */
static void move_slots(dictionary *d, const dictionary_slot *old, int64_t old_count)
{
    for (const dictionary_slot *slot = old; slot < old + old_count; slot++) {
        if (slot->tail == 0)
            continue;
        uint64_t at = hash_of(d, slot->head, slot->tail & ~SET_ASIDE) >> d->shift;
        while (d->slots[at].tail != 0)
            at = (at + 1) & (uint64_t)(d->slot_count - 1);
        d->slots[at] = *slot;
    }
}

static bool grow_slots(reader *r, dictionary *d)
{
    dictionary_slot *old = d->slots;
    const int64_t old_count = d->slot_count;
    const int64_t count = larger(2 * old_count, FIRST_SLOTS);
    if (!reserve(r, (uint64_t)count * sizeof *old))
        return false;
    /* In small pages, nearly every search would also miss the processor's table of pages. */
    dictionary_slot *slots = allocate_large((size_t)count * sizeof *slots);
    if (!slots)
        return problem_no_memory(r->why);
    for (int64_t at = 0; at < count; at++)
        slots[at] = (dictionary_slot){0};
    d->slots = slots;
    d->slot_count = count;
    d->shift = 64 - __builtin_ctzll((uint64_t)count);
    if (old)
        move_slots(d, old, old_count);
    discard(r, &old, old_count, sizeof *old);
    return true;
}

bool open_dictionary(reader *r, dictionary *d)
{
    if (d->slots)
        return true;
    choose_seeds(d);
    return grow_slots(r, d);
}

static bool add_text(reader *r, dictionary *d, span text)
{
    if (d->texts.count == TKR_MAX_DIMENSION)
        return refuse_line(r, "dimension_too_large", "too many distinct labels");
    if (!check_label_length(r, text.length))
        return false;
    if (!make_room(r, &d->first_lines, &d->line_capacity, d->texts.count + 1,
                   sizeof *d->first_lines))
        return false;
    d->first_lines[d->texts.count] = r->line;
    return add_label(r, &d->builder, &d->texts, text);
}

bool intern(reader *r, dictionary *d, span text, uint32_t *number)
{
    if (!open_dictionary(r, d))
        return false;
    const bool crowded = 3 * d->texts.count >= 2 * d->slot_count;
    if (crowded && !grow_slots(r, d))
        return false;
    const text_key key = key_of(d, text);
    dictionary_slot *slot = slot_of(d, text, key);
    if (slot->tail == 0) {
        if (!add_text(r, d, text))
            return false;
        *slot = (dictionary_slot){key.head, key.tail, (uint32_t)(d->texts.count - 1)};
    }
    *number = slot->number;
    return true;
}

void set_aside(dictionary *d, span text)
{
    slot_of(d, text, key_of(d, text))->tail |= SET_ASIDE;
}

void drop_slots(reader *r, dictionary *d)
{
    discard(r, &d->slots, d->slot_count, sizeof *d->slots);
    d->slot_count = 0;
}

void free_dictionary(dictionary *d)
{
    free_labels(&d->texts);
    free(d->first_lines);
    free(d->slots);
    *d = (dictionary){0};
}
