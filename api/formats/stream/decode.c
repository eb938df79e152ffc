#include "api/formats/stream/decode.h"

#include <errno.h>
#include <iconv.h>
#include <stdlib.h>

enum { LONGEST_CHARACTER = 16, ENCODING_NAME_SIZE = 48 };

typedef struct {
    source base;
    input inner;
    int64_t consumed;
    iconv_t converter;
    char encoding[ENCODING_NAME_SIZE];
} decoder;

static void close_decoder(source *self)
{
    decoder *d = (decoder *)self;
    iconv_close(d->converter);
    input_close(&d->inner);
    free(d);
}

static bool read_decoded(reader *r, source *self, char *into, size_t size, size_t *count)
{
    decoder *d = (decoder *)self;
    input *in = &d->inner;
    char *to = into;
    while (to == into) {
        if (!input_fill(r, in, LONGEST_CHARACTER))
            return false;
        if (in->begin == in->end) {
            /* CP1255 and CP1258 hold a letter back until they know that no accent follows it. */
            iconv(d->converter, NULL, NULL, &to, &size);
            break;
        }
        char *from = in->data + in->begin;
        const size_t before = in->end - in->begin;
        size_t left = before;
        iconv(d->converter, &from, &left, &to, &size);
        in->begin = in->end - left;
        d->consumed += (int64_t)(before - left);
        if (left == before && to == into)
            return refuse(r, "bad_encoding",
                          "byte %" PRId64 " is not valid %s; give the file's encoding=",
                          d->consumed, d->encoding);
    }
    *count = (size_t)(to - into);
    return true;
}

bool input_decode(reader *r, const char *encoding)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1 && errno == ENOMEM)
        return problem_no_memory(r->why);
    if ((intptr_t)converter == -1)
        return refuse(r, "invalid_parameter",
                      "encoding: \"%.40s\" is not known; try utf-8, utf-16 or windows-1252",
                      encoding);
    decoder *d = malloc(sizeof *d);
    if (!d) {
        iconv_close(converter);
        return problem_no_memory(r->why);
    }
    *d = (decoder){.base = {read_decoded, close_decoder}, .inner = r->in, .converter = converter};
    strncat(d->encoding, encoding, sizeof d->encoding - 1);
    r->in = (input){.from = &d->base};
    r->layers++;
    return true;
}
